"""Today's names, arguments and options include all those of the release, and those added since."""

import pytest
from release import cases, surface
from release.pins import ADDITIONS, PINS, pinned

BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
each_pin = pytest.mark.parametrize("folder", [PINS, ADDITIONS], ids=lambda folder: folder.name)


def takes_the_same_calls(old, new):
    positional = [argument for argument in old if argument.startswith(BY_POSITION)]
    # What was given by keyword may now be given by position too.
    widened = {argument.replace("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY") for argument in new}
    old_names = {argument.split()[1] for argument in old}
    added = [argument for argument in new if argument.split()[1] not in old_names]
    return (
        new[: len(positional)] == positional
        and set(old) <= {*new, *widened}
        and all("=" in argument or argument.startswith("VAR_") for argument in added)
    )


def breaks(released, today):
    found = {name: "is gone" for name in released if name not in today}
    for name, old in released.items():
        if old is not None and name in today:
            new = today[name]
            if new is None or not takes_the_same_calls(old, new):
                found[name] = f"took {old}, and now takes {new}"
    return found


@pytest.mark.parametrize(
    ("new", "works"),
    [
        ("P a, P b=1, K c=2, K d=3", True),
        ("P a, P b=1, P c=2", True),
        ("P a, P b=1, K c=2, K d", False),
        ("P a, P d=3, P b=1, K c=2", False),
        ("P a, K b=1, K c=2", False),
        ("P a, P b=1, K c=3", False),
        ("P a, P b=1", False),
    ],
)
def test_which_changes_of_signature_count_as_breaks(new, works):
    def arguments(text):
        return text.replace("P ", f"{BY_POSITION[1]} ").replace("K ", "KEYWORD_ONLY ").split(", ")

    assert takes_the_same_calls(arguments("P a, P b=1, K c=2"), arguments(new)) == works


@each_pin
@pytest.mark.parametrize("package", surface.PACKAGES)
def test_public_names_keep_their_members_and_arguments(package, folder):
    released = {
        name.partition(".")[2]: value
        for name, value in pinned("python", folder).items()
        if name.startswith(f"{package}.")
    }
    assert released or folder == ADDITIONS
    assert breaks(released, surface.python_names(package)) == {}


@each_pin
def test_parts_keep_their_members(folder):
    released = pinned("parts", folder)
    designators = {name.partition(".")[0] for name in released}
    today = surface.part_members(cases.setup("driven").board(), designators)
    assert breaks(released, today) == {}


@each_pin
def test_commands_keep_their_options(folder):
    today = surface.commands()
    changed = {
        f"{command} {option}": (takes, now)
        for command, options in pinned("commands", folder).items()
        for option, takes in options.items()
        # An option may stop being required.
        if (now := today.get(command, {}).get(option))
        not in (takes, takes.replace(", required", ""))
    }
    assert changed == {}


def test_the_modules_that_the_manual_imported_from_are_still_there():
    from ratchetlab.circuit.model import Experiment
    from ratchetlab.lab.fitting import fit
    from ratchetlab.lab.tolerances import tolerance

    assert all(map(callable, (Experiment, fit, tolerance)))
