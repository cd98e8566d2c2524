"""--method gsw: the Gram-Schmidt Walk design."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import ClassVar

from gswcli.base.errors import UsageError, quoted
from gswcli.base.fixes import Fix
from gswcli.base.values import fraction, within
from gswcli.designs.method import KnownVariance, Method, Rows, Wording
from gswcli.designs.options import Demands, MethodOptions
from gswcli.designs.phi_search import choose_phi
from gswcli.designs.protocol import Design
from gswcli.designs.settings import DEFAULT_MAX_ROBUSTNESS, NOT_MET, PhiAuto, Settings
from gswcli.designs.walking import walk_design

DEFAULT_PHI = 0.5
COMPARED_PHIS = (0.01, 0.1, 0.5, 0.9, 0.99)
CITATION = "Harshaw, Sävje, Spielman and Zhang, arXiv:1911.03071"
# What a stratum of ten adds to the worst case, and more, is worth a mention.
_NOTABLE_COST = 1.1


class GramSchmidtWalk(Method):
    owns: ClassVar[dict[str, str]] = {
        "phi": "--phi shapes the walk, so it cannot combine with --method {method}.",
        "max_robustness": "--max-robustness cannot combine with --method {method}.",
        "subgroups": (
            "--subgroups shapes the walk, so it cannot combine with --method {method}. With that method, "
            "name the subgroups when you analyze, with --by."
        ),
        "outcome_scale": "--outcome-scale shapes the walk, so it cannot combine with --method {method}.",
    }
    fixes_sizes = None
    follows_recipe = True

    def parameters(self, options: MethodOptions, demands: Demands) -> dict[str, float]:
        if self.search(options):
            return {}
        phi = within(DEFAULT_PHI if options.phi is None else options.phi, "--phi", 0, 1)
        if phi == 0 and options.outcome_scale:
            raise UsageError(
                "--outcome-scale weights robustness, and --phi 0 asks for none. Use, say, ", Fix(phi="0.5"), "."
            )
        return {"phi": phi}

    def search(self, options: MethodOptions) -> PhiAuto | None:
        phi, budget = options.phi, options.max_robustness
        if phi is None or str(phi).strip().lower() == "auto":
            if budget is not None:
                return PhiAuto(within(budget, "--max-robustness", 1, 1e6))
            return None if phi is None else PhiAuto(DEFAULT_MAX_ROBUSTNESS)
        try:
            fraction(phi, "--phi")
        except UsageError:
            raise UsageError(f"--phi takes auto, or a number such as 0.25 or 1/3, not {quoted(phi)}.") from None
        if budget is not None:
            raise UsageError(
                f"--max-robustness chooses phi, so it cannot combine with --phi {phi}. Use ", Fix(phi="auto"), "."
            )
        return None

    def tune(self, rows: Rows) -> Settings:
        assert rows.settings.phi_auto is not None
        phi, how = choose_phi(rows, rows.settings.phi_auto.max_robustness, partial(_walk, rows))
        return replace(rows.settings, parameters={"phi": phi}, phi_auto=how)

    def build(self, rows: Rows) -> Design:
        return _walk(rows, rows.settings.parameters["phi"])

    def known_variance(self, rows: Rows) -> KnownVariance:
        tosses_coins = rows.settings.phi == 1 and not rows.settings.exact
        return KnownVariance(worst=1.0, every=1.0) if tosses_coins else KnownVariance()

    def phi_in_waves(self, settings: Settings) -> float:
        return settings.parameters["phi"]

    def wording(self, settings: Settings) -> Wording:
        phi = settings.parameters["phi"]
        sizes = ", exact sizes" if settings.exact else ""
        return Wording(
            f"Gram-Schmidt Walk, phi {phi:g}{sizes}",
            f"Walk, phi {phi:g}",
            f"the Gram-Schmidt Walk design ({CITATION}) with φ = {phi}",
        )

    def outside_theory(self, settings: Settings) -> str | None:
        if len(settings.live_arms) > 2:
            return "the paper's theorems cover two arms"
        return "the paper's theorems do not cover exact group sizes" if settings.exact else None

    def cautions(self, settings: Settings) -> Iterator[str]:
        if not settings.recipe.intercept and not settings.exact:
            yield "With --intercept 0 and no --exact, nothing keeps the group sizes close to their expectation."
        auto = settings.phi_auto
        if auto is not None and auto.how == NOT_MET:
            note = f"No phi was measured to fit --max-robustness {auto.max_robustness:g} with room for error."
            if auto.fixed_sizes_cost >= _NOTABLE_COST:
                note += f" The fixed sizes alone cost {auto.fixed_sizes_cost:.3g}, which larger strata would lower."
            amount = "nothing" if settings.phi == 1 else "little"
            yield f"{note} The rule's phi, {settings.phi:g}, balances {amount}; for more, raise --max-robustness."

    def as_rival(self, name: str, settings: Settings, stratified: bool) -> Iterator[Settings]:
        exact = settings.exact if settings.method == name else stratified
        chosen = [] if settings.phi_auto is None else [settings.parameters["phi"]]
        for phi in sorted({*COMPARED_PHIS, *chosen}):
            yield replace(settings, method=name, parameters={"phi": phi}, exact=exact, phi_auto=None)


def _walk(rows: Rows, phi: float) -> Design:
    return walk_design(rows, rows.matrix.values, phi, rows.scale)


METHOD = GramSchmidtWalk()
