from collections import Counter

from fuzz.questions import QUESTIONS, faults


def test_each_question_gets_a_true_answer():
    seeds = range(1, 5 * len(QUESTIONS) + 1)
    assert [(seed, fault) for seed in seeds for fault in faults(seed, Counter())] == []
