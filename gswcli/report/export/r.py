"""analysis.R. Users' text appears only in comments and in the quoted labels of results."""

import textwrap
from collections.abc import Iterator, Sequence
from itertools import groupby

from gswcli.report.export import model
from gswcli.report.export.model import Coefficient, Combination, Script, Step, Term

COMMENT = "# {}"
_OPENING = """
library(estimatr)
analysis <- as.data.frame(haven::zap_labels(haven::read_dta("analysis.dta")))
results <- NULL

# An indicator for each level. The coefficient of arm 1 is then called `i(arm)1`.
i <- function(x) sapply(setNames(nm = 0:max(x, 1)), function(level) as.numeric(x == level))

# As in Stata, a collinear column is omitted and its coefficient counts as zero.
regress <- function(formula, d, w = NULL, cluster = NULL, took = NULL, offered = NULL) {
  all <- model.matrix(formula, d)
  x <- all[, with(qr(all), pivot[seq_len(rank)]), drop = FALSE]
  y <- d[[all.vars(formula)[1]]]
  fit <- if (is.null(took)) {
    lm_robust(y ~ 0 + x, weights = w, clusters = cluster, se_type = "stata")
  } else {
    iv_robust(y ~ 0 + x + d[[took]] | 0 + x + d[[offered]], weights = w, clusters = cluster, se_type = "stata")
  }
  b <- c(setNames(coef(fit), c(colnames(x), took)), sapply(setdiff(colnames(all), colnames(x)), function(name) 0))
  list(b = as.list(b), v = vcov(fit), fitted = c(colnames(x), took), df = fit$df[[1]])
}

# Functions of the coefficients, and their covariance by the delta method.
combine <- function(fit, ...) {
  values <- eval(substitute(alist(...)))
  slopes <- sapply(values, function(value) sapply(fit$fitted, function(name) eval(D(value, name), fit$b)))
  list(b = sapply(values, eval, fit$b), v = t(slopes) %*% fit$v %*% slopes, df = fit$df)
}

record <- function(label, estimate = NA, std.error = NA, conf.low = NA, conf.high = NA, p.value = NA) {
  row <- data.frame(estimate, std.error, conf.low, conf.high, p.value)
  writeLines(c("", label))
  print(row, row.names = FALSE)
  results <<- rbind(results, cbind(label, row))
}

# For a ratio, scale = exp. Its error stays that of its log.
estimate <- function(label, found, scale = identity) {
  se <- sqrt(max(found$v, 0))
  ends <- scale(found$b + c(-1, 1) * se * qt((1 + level) / 2, found$df))
  record(label, scale(found$b), se, ends[1], ends[2], 2 * pt(-abs(found$b / se), found$df))
}"""
_HELPERS = {
    model.Wald: """
test <- function(label, found) {
  f <- sum(found$b * qr.coef(qr(found$v), found$b)) / length(found$b)
  record(label, p.value = pf(f, length(found$b), found$df, lower.tail = FALSE))
}""",
    model.Centre: """
centre <- function(d, columns, w = rep(1, nrow(d)), rows = TRUE) {
  for (x in columns) d[rows, x] <- d[rows, x] - weighted.mean(d[rows, x], w[rows])
  d
}""",
    model.Collapse: """
collapse <- function(d, columns, by, w = rep(1, nrow(d))) {
  group <- do.call(paste, unname(d[by]))
  for (x in columns) d[[x]] <- ave(w * d[[x]], group) / ave(w, group)
  d[!duplicated(group), c(by, columns)]
}""",
}


def r_script(script: Script) -> str:
    lines = [line for note in script.notes for line in _comment(note)]
    lines += [_OPENING, *(text for kind, text in _HELPERS.items() if script.uses(kind))]
    lines += ["", f"level <- {script.level!r}"]
    for section in script.sections:
        lines += ["", *(line for step in section for line in _lines(step))]
    if test := script.randomization:
        lines += ["", *_comment(test.note), _randomization(test)]
    return "\n".join(lines) + "\n\n"


def _randomization(test: model.Randomization) -> str:
    return f"""redraws <- as.data.frame(haven::read_dta("redraws.dta"))
chances <- as.matrix(redraws[paste0("chance", 0:{test.arms - 1})])
compared <- rowSums(chances > 0) == max(rowSums(chances > 0))
statistic <- function(outcome, arms) {{
  d <- analysis
  d$y <- analysis[[outcome]]
  d$arm <- arms[d$assigned]
  d$w <- {f"d${test.weight}" if test.weight else 1} * compared[d$assigned] / chances[cbind(d$assigned, d$arm + 1)]
  lm_robust(y ~ factor(arm), subset(d, w > 0), weights = w, clusters = assigned, se_type = "stata")$fstatistic[[1]]
}}
actual <- replace(redraws$draw1, analysis$assigned, analysis$arm)
for (outcome in {_names(test.outcomes)}) {{
  redrawn <- sapply(redraws[paste0("draw", 1:{test.redraws})], statistic, outcome = outcome)
  extreme <- redrawn >= statistic(outcome, actual) * (1 - 1e-9)
  record(paste0(outcome, ": randomization test"), p.value = mean(c(TRUE, extreme), na.rm = TRUE))
}}"""


def _comment(text: str) -> list[str]:
    return [COMMENT.format(line) for line in textwrap.wrap(model.visible(text), 110, break_on_hyphens=False)]


def _wrapped(code: str, indent: str = "") -> str:
    """Long code is always inside brackets, where R reads on past the end of a line."""
    return textwrap.fill(
        code, 110, initial_indent=indent, subsequent_indent="    ", break_long_words=False, break_on_hyphens=False
    )


def _lines(step: Step) -> Iterator[str]:
    match step:
        case model.Comment(text):
            yield from _comment(text)
        case model.Estimate(label, remark, value, ratio):
            yield from _comment(remark)
            yield f"estimate({_quoted(label)},"
            yield _wrapped(f"combine(fit, {_spelled(value)}){', scale = exp' if ratio else ''})", "  ")
        case model.Wald(label, remark, values):
            yield from _comment(remark)
            yield f"test({_quoted(label)},"
            yield _wrapped(f"combine(fit, {', '.join(map(_spelled, values))}))", "  ")
        case _:
            yield _wrapped(_code(step))


def _code(step: Step) -> str:
    match step:
        case model.Load(present, conditions):
            return f"d <- subset(analysis, {' & '.join([*(f'!is.na({name})' for name in present), *conditions])})"
        case model.Drop(condition):
            return f"d <- subset(d, !({condition}))"
        case model.Generate(name, formula):
            return f"d${name} <- with(d, as.numeric({formula}))"
        case model.Total(name, formula, by):
            return f"d${name} <- with(d, ave(rep_len({formula}, length(arm)), {', '.join(by)}, FUN = sum))"
        case model.Collapse(columns, by, weight):
            return f"d <- collapse(d, {_names(columns)}, by = {_names(by)}{_columns(w=weight)})"
        case model.Centre(columns, weight, condition):
            rows = f", rows = with(d, {condition})" if condition else ""
            return f"d <- centre(d, {_names(columns)}{_columns(w=weight)}{rows})"
        case model.Regress(outcome, terms, weight, cluster, instrumented):
            stages = ', took = "{}", offered = "{}"'.format(*instrumented) if instrumented else ""
            return f"fit <- regress({outcome} ~ {_terms(terms)}, d{_columns(w=weight, cluster=cluster)}{stages})"
        case model.Save(name, value):
            return f"{name} <- with(fit$b, {_spelled(value)})"
    raise TypeError(step)


def _terms(terms: Sequence[Term]) -> str:
    words = ["1" if Term(()) in terms else "0"]
    for (factors, slopes), same in groupby(terms, lambda term: (term.factors, term.column is not None)):
        levels, columns = [f"i({name})" for name in factors], " + ".join(term.column or "" for term in same)
        if slopes:
            levels.append(f"({columns})" if factors else columns)
        words += [":".join(levels)] if levels else []
    return " + ".join(words)


def _columns(**arguments: str | None) -> str:
    return "".join(f", {argument} = d${name}" for argument, name in arguments.items() if name)


def _names(names: Sequence[str]) -> str:
    return f"c({', '.join(map(_quoted, names))})"


def _quoted(text: str) -> str:
    return '"' + model.visible(text).replace("\\", "\\\\").replace('"', '\\"') + '"'


def _spelled(value: Combination) -> str:
    return model.spelled(value, _coefficient)


def _coefficient(coefficient: Coefficient) -> str:
    term = coefficient.term
    parts = [f"i({name}){level}" for name, level in zip(term.factors, coefficient.levels, strict=True)]
    return f"`{':'.join([*parts, term.column] if term.column else parts) or '(Intercept)'}`"
