"""The manual's tables of tasks and filters, which follow `robust_filters.filters.guide`.

A page asks for one with two lines, ``<!-- generated: NAME -->`` and ``<!-- end generated -->``. The names are
``recommended``, ``tasks``, and ``filters GROUP``.
"""

import inspect
import re
from collections.abc import Iterable, Sequence

from robust_filters.filters.guide import BASELINES, GROUPS, RECOMMENDED, Task
from robust_filters.filters.registry import ESTIMATES, FILTERS, SHARED

_MARKED = re.compile(r"(<!-- generated: ([\w ]+) -->\n).*?(<!-- end generated -->)", re.DOTALL)


def filled(page: str, docs: str) -> str:
    """The text of a page with its tables current. `docs` is the path from the page to the manual's folder."""
    return _MARKED.sub(lambda match: f"{match[1]}\n{_named_table(match[2], docs)}\n\n{match[3]}", page)


def _named_table(name: str, docs: str) -> str:
    if name == "recommended":
        return _table(["Task", "Use"], (_task_row(task, docs)[:2] for task in RECOMMENDED.tasks))
    if name == "tasks":
        return _tasks(docs)
    group = {f"filters {group.name}": group for group in GROUPS}[name]
    return _table(["Name", "What it does", "Own options"], map(_filter_row, group.filters))


def _tasks(docs: str) -> str:
    rows = []
    for group in GROUPS:
        if group is not BASELINES:
            rows += [[f"**{group.title}**", "", ""], *(_task_row(task, docs) for task in group.tasks)]
    baselines = f"[{len(BASELINES.filters)} baselines from the papers]({docs}filters.md#baselines-from-the-papers)"
    return f"{_table(['Task', 'Use', 'Advice'], rows)}\n\nThere are also {baselines}, to compare against."


def _task_row(task: Task, docs: str) -> list[str]:
    return [f"[{task.need}]({docs}{task.page}.md)", ", ".join(f"`{name}`" for name in task.filters), task.advice]


def _filter_row(name: str) -> list[str]:
    entry = (FILTERS | ESTIMATES)[name]
    summary = " ".join(entry.sections()[0].split("\n\n")[0].replace("``", "`").split())
    own = [
        f"`{key}`" if option.default in (None, inspect.Parameter.empty) else f"`{key}={option.default!r}`"
        for key, option in entry.options.items()
        if key not in SHARED and key in inspect.signature(entry.recipe).parameters
    ]
    return [f"`{name}`", summary, ", ".join(own).replace("'", '"')]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])
