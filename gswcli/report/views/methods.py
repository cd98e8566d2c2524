"""The methods paragraph, for a paper or a pre-analysis plan."""

from collections.abc import Iterable, Iterator

from gswcli.base.errors import counted, listing
from gswcli.covariates.recipe import Recipe
from gswcli.designs.settings import MEASURED
from gswcli.diagnostics.description import Description, WaveCounts
from gswcli.report.style import Style

_SCALES = {
    "standardize": "columns are standardized",
    "whiten": "columns are whitened",
    "none": "columns keep their scale",
}


def methods_paragraph(design: Description, analysis: Iterable[str], style: Style | None = None) -> str:
    """The design in full, and then the sentences on the `analysis`, if there was one."""
    return " ".join([*_design_sentences(design, style or Style()), *dict.fromkeys(analysis)])


def design_note(design: Description, style: Style) -> str:
    """The design in one sentence, for a table."""
    how = f"by {_how(design)}{_within(design, style)}"
    if design.has_two_stages:
        how = f"to saturations {how}, and then that share of each one's units to treatment"
    if design.declared:
        who = counted(design.cluster.count, "cluster") if design.cluster else "units"
        return f"The analysis treats the {who} in the data as assigned {how}."
    who = f"The {counted(design.cluster.count, 'cluster')}" if design.cluster else "Units"
    waves = f" in {counted(design.waves.count, 'wave')}" if design.waves else ""
    verb = "will be" if design.seed is None else "were"
    return f"{who} {verb} assigned{waves} {how}."


def _within(design: Description, style: Style) -> str:
    if design.strata is None:
        return ""
    columns = " × ".join(map(style.column, design.strata.columns))
    return f" within {counted(design.strata.count, 'stratum', 'strata')} ({columns})"


def _design_sentences(design: Description, style: Style) -> Iterator[str]:
    verb, traits = "will be" if design.seed is None else "were", design.traits
    units = counted(design.n, "unit")
    if design.cluster:
        units = f"{counted(design.cluster.count, 'cluster')} ({style.column(design.cluster.column)}) of {units} in all"
    arms = ", ".join(f"{style.arm(arm.arm)} (probability {arm.probability:.3g})" for arm in design.arms)
    if design.varying_probability:
        arms += ", on average over probabilities set for each unit"
    if design.declared:
        verb = "are taken to have been"
        units = units.removesuffix(" in all") + " in the data"
    yield f"The {units} {verb} assigned to {arms} by {_how(design)}."
    if design.has_two_stages:
        how = "the Gram-Schmidt Walk (φ = 0.5)" if design.covariates and traits.balances else "lot"
        how = "at random" if design.declared else f"by {how}"
        yield f"Those are saturations: in each cluster, that share of the units {verb} chosen for treatment {how}."
    if design.phi_auto and design.phi_auto.how == MEASURED:
        yield (
            "φ sets how hard the design balances. It was chosen before the draw, from the covariates alone, so that in "
            f"simulations no outcome had more than {design.phi_auto.max_robustness:g} times the variance that coin "
            f"tosses give; the most found was {design.phi_auto.robustness:.2f} times."
        )
    if traits.list_size:
        yield f"The list has {traits.list_size:,} assignments."
    if design.waves:
        yield _waves_sentence(design.waves, traits.balances)
    within = _within(design, style)
    if design.waves:
        yield from _sizes_in_waves(design.waves, within) if design.exact else ()
    elif design.strata:
        yield f"Group sizes {verb} fixed{within}."
    elif traits.sizes_fixed_on_request:
        yield f"Group sizes {verb} fixed in advance."
    if design.covariates and traits.balances:
        covariates = listing(map(style.column, design.covariates), most=15)
        yield f"The covariates {'to balance are' if design.seed is None else 'balanced were'} {covariates}."
        if traits.follows_recipe:
            yield f"In balancing, {'; '.join(_recipe_steps(design.recipe, walks=not traits.list_size))}."
    if subgroups := listing(map(style.column, design.subgroups), most=15):
        yield f"Balance is sought inside each level of {subgroups}, as well as overall."
    if design.outcome_scale:
        yield f"Robustness is weighted by {design.outcome_scale}."
    if design.declared:
        yield "This description was declared at analysis; no record of the draw was checked."
    elif design.waves and design.created and design.software:
        yield (
            f"The draws were made from {design.created[:10]} to {design.waves.last_drawn[:10]}, beginning with gsw "
            f"{design.software['gswcli']}, and can be replayed from the design record, which holds the seed. The "
            f"last wave's hash is {design.waves.hash}."
        )
    elif design.created and design.software:
        origin = f"seed {design.seed}" if design.pick is None else f"number {design.pick}, picked outside it"
        yield (
            f"The draw was made on {design.created[:10]} with gsw {design.software['gswcli']} and {origin}, and can "
            "be replayed from the design record."
        )


def _how(design: Description) -> str:
    """A method that only fixes sizes has nothing to fix in a wave of one, and in waves it may lean."""
    prose, waves = design.traits.wording.prose, design.waves
    if waves is None or design.traits.balances or not design.exact:
        return prose
    if waves.largest == 1:
        return "a biased coin" if waves.lean else "independent coin tosses"
    return f"{prose} in each wave" + (", with a biased coin for the leftovers" if waves.lean else "")


def _sizes_in_waves(waves: WaveCounts, within: str) -> Iterator[str]:
    if waves.largest > 1:
        leftovers = ", and leftovers favoured the arms that were behind" if waves.lean else ""
        yield f"Group sizes were fixed in each wave{within}, as far as its size allowed{leftovers}."
    elif waves.lean:
        yield f"Group sizes were not fixed, but each draw favoured the arm that was behind{within}."


def _waves_sentence(waves: WaveCounts, balances: bool) -> str:
    sizes = counted(waves.largest, "unit")
    if waves.smallest < waves.largest:
        sizes = f"{waves.smallest:,} to {sizes}"
    how = "each on its own"
    if waves.lean:
        how = f"each leaning against uneven group sizes (lean {waves.lean:g})"
    if waves.lean and balances:
        how = (
            f"each leaning against the imbalance so far (lean {waves.lean:g}), which the paper's theorems do not cover"
        )
    return f"They were assigned as they enrolled, in {counted(waves.count, 'wave')} of {sizes}, {how}."


def _recipe_steps(recipe: Recipe, walks: bool) -> Iterator[str]:
    yield "categories enter as indicators"
    yield "missing numbers are filled with the mean and flagged"
    if recipe.expand:
        yield "squares and products are added"
    yield _SCALES[recipe.scale]
    yield from (f"{name} has weight {weight:g}" for name, weight in recipe.weights.items())
    if walks and recipe.cap:
        yield "extreme units count for less"
    if walks and recipe.intercept:
        weight = "" if recipe.intercept == 1 else f", with weight {recipe.intercept:g}"
        yield f"the arms' sizes count as one more covariate{weight}"
