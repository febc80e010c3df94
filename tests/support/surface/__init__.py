"""What users may rely on, as facts that say nothing of where the code lives.

A surface maps each thing's path, such as `driver ring setting baud`, to what holds of it.
"""

from collections import defaultdict

REQUIRED = "required"
"""The one fact that is a demand on the user: it may go, and may not come."""
ANY_TEXT = "takes any text"
"""It includes whatever choices there were."""


def gather(*sources):
    """From pairs of a path and its facts."""
    surface = defaultdict(set)
    for source in sources:
        for path, facts in source:
            surface[path] |= set(facts)
    return dict(surface)


def read(file):
    lines = (line for line in file.read_text("utf-8").splitlines() if not line.startswith("#"))
    parts = (line.split(" | ") for line in lines)
    return gather((path, facts) for path, *facts in parts)


def breaches(released, present):
    """Whatever would break a user of `released`. Anything else may be added."""
    found = []
    for path, facts in released.items():
        if path not in present:
            found.append(f"{path}: gone")
            continue
        lost = facts - present[path] - {REQUIRED}
        if ANY_TEXT in present[path]:
            lost = {fact for fact in lost if not fact.startswith("takes ")}
        if lost:
            found.append(f"{path}: lost {', '.join(sorted(lost))}")
    for path, facts in present.items():
        is_new_demand = REQUIRED in facts and REQUIRED not in released.get(path, ())
        if is_new_demand and _owner(path, present) in released:
            found.append(f"{path}: now required")
    return found


def _owner(path, surface):
    while path := path.rpartition(" ")[0]:
        if path in surface:
            return path
    return None
