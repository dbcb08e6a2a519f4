"""Running a kernel from `--to c`: under gcc with sanitizers, and on a simulated ATmega328P."""

import re
import subprocess
from typing import NamedTuple

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]

_HOST = """
#include <stdio.h>
int main(void) {
    static uint8_t choice[@NAME@_STEPS];
    @ARRAYS@
    int32_t start[] = @START@, finish[] = @FINISH@;
    unsigned first = 0;
    int given = 0;
    for (int s = 0; s < @NAME@_LEVELS; s++) given += scanf("%d %d", &start[s], &finish[s]) == 2;
    if (given && scanf("%u", &first) == 1) { @READ@ }
    printf("%d", @name@_plan(@STAR@start, @STAR@finish, (uint16_t)first, @PASS@choice));
    for (int t = 0; t < @NAME@_STEPS; t++) printf(" %d", choice[t]);
    return 0;
}
"""

_AVR = """
#include <avr/interrupt.h>
#include <avr/sleep.h>
static volatile uint16_t laps;
static uint8_t choice[@NAME@_STEPS];
@ARRAYS@
extern uint8_t __heap_start;
ISR(TIMER1_OVF_vect) { laps++; }
static void put(char c) { while (!(UCSR0A & _BV(UDRE0))) {} UDR0 = c; }
static void say(uint32_t n) { if (n > 9) say(n / 10); put('0' + n % 10); }
static void line(uint32_t n) { put('='); say(n); put('\\n'); }
int main(void) {
    volatile uint8_t *byte = &__heap_start;
    while (byte < (uint8_t *)SP) *byte++ = 0xA5;
    UCSR0B = _BV(TXEN0); TIMSK1 = _BV(TOIE1); sei(); TCCR1B = _BV(CS10);
    const int32_t start[] = @START@, finish[] = @FINISH@;
    int status = @name@_plan(@STAR@start, @STAR@finish, 0, @PASS@choice);
    cli();
    uint32_t cycles = (uint32_t)laps << 16 | TCNT1;
    for (byte = &__heap_start; *byte == 0xA5; byte++) {}
    line(status); line(cycles); line(RAMEND + 1 - RAMSTART - (byte - &__heap_start));
    for (int t = 0; t < @NAME@_STEPS; t++) line(choice[t]);
    put('\\n'); put('\\n');
    sleep_mode();
}
"""


class Chip(NamedTuple):
    status: int
    cycles: int
    ram: int
    choice: list


def macro(source, name):
    """The numbers in a `#define` of the kernel's interface."""
    body = re.search(rf"#define \w+_{name}\b((?:.*\\\n)*.*)", source)[1]
    return [int(number) for number in re.findall(r"-?\d+", body)]


def _files(source, harness, folder):
    name = re.search(r"int (\w+)_plan\(", source)[1]
    forecasts = re.findall(r"#define (\w+_FORECAST_\w+)", source)
    arrays = [f"f{n}" for n in range(len(forecasts))]
    read = 'for (int t = 0; t < {}_STEPS; t++) if (scanf("%d", &{}[t]) != 1) return 2;'
    single = macro(source, "LEVELS") == [1]
    listed = "{{{}_{}}}" if single else "{}_{}"
    fills = {
        "START": listed.format(name.upper(), "START"),
        "FINISH": listed.format(name.upper(), "FINISH"),
        "STAR": "*" * single,
        "name": name,
        "NAME": name.upper(),
        "ARRAYS": "".join(f"static int32_t f{n}[] = {f};" for n, f in enumerate(forecasts)),
        "READ": "".join(read.format(name.upper(), array) for array in arrays),
        "PASS": "".join(f"{array}, " for array in arrays),
    }
    main = re.sub(r"@(\w+)@", lambda match: fills[match[1]], harness)
    (folder / "kernel.c").write_text(source)
    (folder / "main.c").write_text(f'#define IOTPLAN_INTERFACE\n#include "kernel.c"\n{main}')
    return ["kernel.c", "main.c", "-o", "kernel"]


def _run(command, folder, text=""):
    done = subprocess.run(
        command, cwd=folder, input=text, text=True, capture_output=True, timeout=60
    )
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


def on_host(source, folder):
    """A function from each start and finish, first and the forecasts, to the status and plan."""
    checked = ["-fsanitize=undefined", "-fno-sanitize-recover=all"]
    _run(["gcc", *STRICT, *checked, *_files(source, _HOST, folder)], folder)

    def plan(*numbers):
        status, *choice = map(int, _run(["./kernel"], folder, " ".join(map(str, numbers))).split())
        return status, choice

    return plan


def on_avr(source, folder):
    """With the model's own data. `ram` is all that was ever written: variables and stack."""
    _run(["avr-gcc", "-mmcu=atmega328p", "-std=c99", "-Os", *_files(source, _AVR, folder)], folder)
    output = _run(["simavr", "-m", "atmega328p", "-f", "16000000", "kernel"], folder)
    status, cycles, ram, *choice = map(int, re.findall(r"=(\d+)", output))
    return Chip(status, cycles, ram, choice)
