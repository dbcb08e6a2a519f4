"""Writing a generated model out, with changes that must not change its answer."""

import random
import re

METRES = {"m": 1, "km": 1000, "mm": 0.001, "ft": 0.3048, "nm": 1e-9, "Gm": 1e9}

CHANGES = [
    "other units",
    "renaming",
    "reordering",
    "an implied constraint",
    "an idle decision",
    "a looser idle bound",
    "a rescaled objective",
    "a named objective",
    "extending",
    "saved on Windows",
]


def write(model, changes=(), seed=0):
    """The text, and the factor by which its objectives are scaled."""
    draw = random.Random(seed)
    members, scale = list(model.members), 1.0
    if "an implied constraint" in changes:
        members.append("constraint $implied[$r in $items]: $r.$v0 == $r.$v0 or $r.$w > 99")
    if "an idle decision" in changes:
        members.append("var $spare: int in -2..2\nconstraint $spared: $spare != 0")
    idle = 10**9 if "a looser idle bound" in changes else 3
    members.append(f"var $idle: int in 0..{idle}\nconstraint $idling: $idle <= 2")
    if "reordering" in changes:
        draw.shuffle(members)
    if "a rescaled objective" in changes:
        scale = draw.choice([1e-12, 1e-6, 1 / 3, 7e4, 1e11])
    objectives = [
        f"{sense} {f'$goal{rank} = ' if 'a named objective' in changes else ''}"
        + (f"{scale!r} * ({value})" if scale != 1 else value)
        for rank, (sense, value) in enumerate(model.objectives)
    ]
    if "extending" in changes:
        members += ["constraint $dropped: false", "}\ndeployment $top extends $base {"]
        members.append("constraint $dropped: true")
    text = "\n".join([*model.prelude, "deployment $base {", *members, *objectives, "}\n"])

    def length(match):
        unit = draw.choice(list(METRES)) if "other units" in changes else "m"
        return f"{float(match[1]) / METRES[unit]!r} {unit}"

    prefix = draw.choice(["n_", "Q", "sensors"]) if "renaming" in changes else ""
    text = re.sub(
        r"\$(\w+)", lambda match: prefix + match[1], re.sub(r"\{\{([-\d.]+)\}\}", length, text)
    )
    return (text.replace("\n", "  \r\n") if "saved on Windows" in changes else text), scale


def plainly(text):
    """A piece of a model, as `write` spells it with no changes."""
    return re.sub(r"\{\{([-\d.]+)\}\}", r"\1 m", text).replace("$", "")
