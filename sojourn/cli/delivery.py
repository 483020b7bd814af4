"""What `sojourn solve` does with its result: the files, the further questions, and the printing."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

import sojourn
from formulations import Result
from formulations.analysis.ranging.description import described_ranges
from formulations.subjects.stored.description import passages
from mdp.describing.described import Described, View
from mdp.errors import InputError, warn
from sojourn.cli.flags import refuse_overwriting
from sojourn.cli.steps import print_steps
from sojourn.cli.terminal import say, show
from sojourn.reporting import extras_for
from sojourn.subjects import opened


@dataclass(frozen=True)
class Delivery:
    file: Path
    as_json: bool
    output: Path | None
    report: Path | None
    title: str | None
    intervals: int | None
    runs: int | None
    simple_rules: bool
    ranging: bool
    transitions: int | None
    reach: list[str] | None

    def require_fit(self, study: Any) -> None:
        """Refuse before the solve what could not be delivered after it."""
        subject, _ = opened(study)
        for source in (self.file, *subject.files()):
            refuse_overwriting(source, self.output, self.report)
        further = {"runs": self.runs, "ranging": self.ranging or None, "transitions": self.transitions}
        subject.refuse(name for name, given in {**further, "reach": self.reach or None}.items() if given is not None)
        if self.title and not self.report:
            warn("--title has no effect without --report")

    def deliver(self, result: Any) -> None:
        """The files come first, so that a closed pipe loses none. The answer is printed even if they fail."""
        if self.simple_rules and "rules" not in result._extras_():
            raise InputError("--simple-rules is for a system, under the average or a discount")
        extras = extras_for(result, {"intervals": self.intervals})
        follow_ups: list[Described] = []
        try:
            if self.output:
                sojourn.save(result, self.output)
            if self.runs is not None:
                extras["simulation"] = result.simulate(self.runs)
            if self.simple_rules:
                extras["rules"] = result.simple_rules()
            if self.report:
                sojourn.report(result, self.report, title=self.title or result._title_(self.file.name), **extras)
            if self.transitions is not None or self.reach:
                follow_ups += passages(result.evaluation, self.transitions, self.reach)
            if self.ranging:
                follow_ups.append(described_ranges(result))
        finally:
            self._print(result, View("terminal", extras, follow_ups))

    def deliver_unproven(self, result: Result | None) -> None:
        if result:
            if not self.as_json:
                say("Not proven optimal. This is the best policy that was found before the solve ended.")
            self._print(result, View("terminal", extras_for(result, {"intervals": self.intervals})))
        if self.output or self.report:
            typer.echo("No file was written.", err=True)

    def _print(self, result: Result, view: View) -> None:
        if not self.as_json:
            print_steps(result.steps, getattr(result, "criterion", None))
        show(self.as_json, result, view=view)
