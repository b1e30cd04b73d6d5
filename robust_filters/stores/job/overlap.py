"""Refusing an output that would replace or change one of the job's inputs."""

from collections.abc import Sequence

from ..locations import Location, staging_folder


def check_apart(inputs: Sequence[Location], target: Location) -> None:
    for source in inputs:
        if source.holds(target) or target.holds(source) or staging_folder(target).holds(source):
            same = source.holds(target) and target.holds(source)
            relation = "is" if same else "lies inside" if source.holds(target) else "holds"
            raise ValueError(f"the output {target} {relation} the input {source}: choose another output")
