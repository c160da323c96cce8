"""Weighted random picks, behind the line protocol of max-cap-fairness."""
import random
import sys


def draw(count, failed=None):
    allowed = [0 if replica == failed else weight for replica, weight in enumerate(weights)]
    return rng.choices(range(len(allowed)), allowed, k=count) if any(allowed) else "-" * count


print("fairness 1 pick retry set_weight", flush=True)
for line in sys.stdin:
    verb, *words = line.split()
    numbers, reply = [int(word) for word in words], ["ok"]
    if verb == "new":
        rng, weights = random.Random(numbers[0]), numbers[1:]
    elif verb == "set_weight":
        weights[numbers[0]] = numbers[1]
    elif verb == "pick":
        reply = draw(numbers[0])
    elif verb == "retry":
        reply = draw(numbers[1], failed=numbers[0])
    print(" ".join(map(str, reply)), flush=True)
