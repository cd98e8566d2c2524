"""analysis.do. Users' text appears only in comments."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby

from gswcli.report.export import model
from gswcli.report.export.model import Coefficient, Combination, Script, Step, Term

COMMENT = "// {}"
# Before Stata 16, matsize limits a model to two fewer columns. The editions limit it in every release.
_USUAL_MATSIZE, _MOST_IN_SMALLEST, _MOST_IN_SE = 400, 798, 10_998
_MOST_DUMMIES = 50
_CENTRE = """
capture program drop centre
program centre
    syntax varlist [if] [aweight]
    foreach x of local varlist {
        summarize `x' `if' [`weight'`exp'], meanonly
        quietly replace `x' = `x' - r(mean) `if'
    }
end"""


def do_file(script: Script) -> str:
    lines = [line for note in script.notes for line in _comment(note)]
    lines += ["", "version 14", "set more off", "set varabbrev off"]
    absorbed = [_absorbed(section) for section in script.sections]
    lines += _limits(
        max(
            (_width(step, own) for section, own in zip(script.sections, absorbed, strict=True) for step in section),
            default=0,
        )
    )
    lines += _CENTRE.split("\n") if script.uses(model.Centre) else []
    for section, own in zip(script.sections, absorbed, strict=True):
        lines.append("")
        for step in section:
            if isinstance(step, model.Comment):
                lines += _comment(step.text)
            elif isinstance(step, model.Estimate | model.Wald):
                lines += [*_comment(step.label), *_comment(step.remark), *map(_wrapped, _report(step, script.level))]
            elif isinstance(step, model.Regress):
                lines.append(_wrapped(_regress(step, own)))
            else:
                lines += map(_wrapped, _commands(step))
    if test := script.randomization:
        lines += ["", *_comment(test.note), _randomization(test)]
    return "\n".join(lines) + "\n\n"


def _absorbed(section: Sequence[Step]) -> Term | None:
    """A large set of fixed effects that areg can take out, with the same figures for all that the section reports.

    areg has a constant, so it omits one of the arms' intercepts. That leaves only their differences as they were.
    """
    fits = [step for step in section if isinstance(step, model.Regress)]
    if not fits or any(fit.instrumented or fit.terms != fits[0].terms for fit in fits):
        return None
    intercepts, *others = zip(fits[0].terms, fits[0].widths, strict=True)
    effects = [(width, term) for term, width in others if len(term.factors) == 1 and term.column is None]
    width, term = max(effects, key=lambda each: each[0], default=(0, None))
    values = [step.value for step in section if isinstance(step, model.Estimate | model.Save)]
    values += [value for step in section if isinstance(step, model.Wald) for value in step.values]
    for value in values:
        weights = [(weight, item.term) for weight, item in value if isinstance(item, Coefficient)]
        if len(weights) < len(value) or any(own == term for _, own in weights):
            return None
        if abs(sum(weight for weight, own in weights if own == intercepts[0])) > 1e-9:
            return None
    return term if width > _MOST_DUMMIES else None


def _width(step: Step, absorbed: Term | None) -> int:
    if not isinstance(step, model.Regress):
        return 0
    return sum(step.widths) - (step.widths[step.terms.index(absorbed)] if absorbed else 0)


def _limits(regressors: int) -> Iterator[str]:
    if regressors > _MOST_IN_SMALLEST:
        edition = "Stata/MP" if regressors > _MOST_IN_SE else "Stata/SE or MP"
        yield from _comment(
            f"A regression here has up to {regressors:,} columns, so this file needs {edition}. Smaller editions take "
            f"{_MOST_IN_SMALLEST}."
        )
    if regressors + 2 > _USUAL_MATSIZE:
        yield f"set matsize {min(regressors + 2, _MOST_IN_SE + 2)}"


def _randomization(test: model.Randomization) -> str:
    return f"""capture program drop statistic
program statistic
    args outcome arm
    capture drop w
    quietly generate double w = .
    forvalues k = 0/{test.arms - 1} {{
        quietly replace w = {test.weight or 1} / chance`k' if `arm' == `k'
    }}
    quietly regress `outcome' i.`arm' [pweight = w], vce(cluster assigned)
end
foreach outcome in {" ".join(test.outcomes)} {{
    use "analysis.dta", clear
    quietly merge m:1 assigned using "redraws.dta", keep(match) keepusing(chance*) nogenerate
    quietly egen byte unchanced = anycount(chance*), values(0)
    quietly summarize unchanced
    quietly keep if unchanced == r(min)
    statistic `outcome' arm
    local observed = e(F)
    local extreme = 1
    local tried = 1
    forvalues draw = 1/{test.redraws} {{
        quietly merge m:1 assigned using "redraws.dta", keep(match) keepusing(draw`draw') nogenerate
        statistic `outcome' draw`draw'
        local extreme = `extreme' + (e(F) >= `observed' * (1 - 1e-9) & e(F) < .)
        local tried = `tried' + (e(F) < .)
        drop draw`draw'
    }}
    display "`outcome': randomization p = " cond(`observed' < ., `extreme' / `tried', .)
}}"""


def _comment(text: str) -> list[str]:
    """Nothing in it can open or close another comment, join the next line, or name a macro."""
    text = re.sub(r"/(?=[/*])|\*(?=/)|\$(?=[\w{])", r"\g<0> ", model.visible(text)).replace("`", "'")
    return [COMMENT.format(line) for line in textwrap.wrap(text, 110, break_on_hyphens=False)]


def _wrapped(command: str) -> str:
    return " ///\n    ".join(textwrap.wrap(command, 105, break_long_words=False, break_on_hyphens=False))


def _commands(step: Step) -> Iterator[str]:
    match step:
        case model.Load(present, conditions):
            yield 'use "analysis.dta", clear'
            yield "keep if " + " & ".join([f"!missing({', '.join(present)})", *conditions])
        case model.Drop(condition):
            yield f"drop if {condition}"
        case model.Generate(name, formula):
            yield f"generate double {name} = {formula}"
        case model.Total(name, formula, by):
            yield f"bysort {' '.join(by)}: egen double {name} = total({formula})"
        case model.Collapse(columns, by, weight):
            yield f"collapse (mean) {' '.join(columns)}{_weighted('aweight', weight)}, by({' '.join(by)})"
        case model.Centre(columns, weight, condition):
            yield f"centre {' '.join(columns)}{f' if {condition}' if condition else ''}{_weighted('aweight', weight)}"
        case model.Save(name, value):
            yield f"scalar {name} = {_spelled(value)}"


def _weighted(kind: str, weight: str | None) -> str:
    return f" [{kind} = {weight}]" if weight else ""


def _regress(step: model.Regress, absorbed: Term | None) -> str:
    constant, words = Term(()) in step.terms, [step.outcome]
    spelled = (term for term in step.terms if term != absorbed)
    for (factors, slopes), terms in groupby(spelled, lambda term: (term.factors, term.column is not None)):
        # Without base levels, every coefficient that an expression names is in the model.
        levels = "#".join(f"ibn.{name}" for name in factors)
        columns = " ".join(term.column or "" for term in terms)
        if slopes:
            words.append(f"{levels}#c.({columns})" if factors else columns)
        elif factors:
            words.append(f"i.{factors[0]}" if len(factors) == 1 and (constant or len(words) > 1) else levels)
    options = [f"vce(cluster {step.cluster})" if step.cluster else "vce(robust)"]
    if step.instrumented:
        words = ["ivregress 2sls", *words, "({} = {})".format(*step.instrumented)]
        # `small` makes the factor that of regress, and `perfect` allows take-up that equals the offer.
        options += ["small", "perfect"]
    elif absorbed:
        words.insert(0, "areg")
        options.insert(0, f"absorb({absorbed.factors[0]})")
    else:
        words.insert(0, "regress")
    options += [] if constant or absorbed else ["noconstant"]
    return f"{' '.join(words)}{_weighted('pweight', step.weight)}, {' '.join(options)}"


def _report(step: model.Estimate | model.Wald, level: float) -> Iterator[str]:
    percent = f"level({min(max(round(100 * level, 2), 10), 99.99):g})"
    if isinstance(step, model.Wald):
        tests = " ".join(f"({_spelled(value)} = 0)" for value in step.values)
        yield f"test {tests}" if all(map(model.is_linear, step.values)) else f"testnl {tests}, df(`e(df_r)')"
    elif model.is_linear(step.value):
        yield f"lincom {_spelled(step.value)}, {percent}{' eform' if step.ratio else ''}"
    else:
        yield f"nlcom (log_ratio: {_spelled(step.value)}), df(`e(df_r)') {percent}"
        log, margin = "el(r(b), 1, 1)", f"invttail(e(df_r), {(1 - level) / 2:.6g}) * sqrt(el(r(V), 1, 1))"
        yield f'display "Ratio: " exp({log})'
        yield f'display "From: " exp({log} - {margin})'
        yield f'display "To: " exp({log} + {margin})'


def _spelled(value: Combination) -> str:
    return model.spelled(value, _coefficient)


def _coefficient(coefficient: Coefficient) -> str:
    term = coefficient.term
    parts = [f"{level}.{name}" for name, level in zip(term.factors, coefficient.levels, strict=True)]
    if term.column:
        parts.append(f"c.{term.column}" if parts else term.column)
    return f"_b[{'#'.join(parts) or '_cons'}]"
