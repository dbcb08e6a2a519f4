"""What a result says of its own members, so that it can be compared without its model."""

from __future__ import annotations

from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.model import Deployment, Loop
from iotplan.runtime.core.listing import is_shown


def members_in_role(deployment: Deployment, role: str) -> list[str]:
    """The paths of the params or the vars that a result shows."""
    return [m.path for m in deployment.all_members if m.role == role and is_shown(m.path)]


def roles_json(problem: Problem) -> dict[str, list[str]]:
    tables = {name: rows for name, rows in problem.tables.items() if is_shown(name)}
    written = {name: rows for name, rows in tables.items() if not rows.table.stands_for}
    kinds = {
        "generated": [name for name, r in written.items() if isinstance(r.table.source, Loop)],
        "numbered": [name for name, rows in written.items() if rows.numbered()],
    }
    return {
        "decisions": members_in_role(problem.deployment, "var"),
        "params": members_in_role(problem.deployment, "param"),
        **{key: names for key, names in kinds.items() if names},
    }
