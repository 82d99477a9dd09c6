"""How a level follows from the parameters that a report lists, for a checker to work by hand."""

from xmsc.results.models import AnnualModel, Model, PeaksModel

_COMBINED = (
    "That is for one kind. The combined level is the one at which the product of the kinds' "
    "1 − 1/T is its own 1 − 1/T."
)


def _excess(sign: int, *, has_shape: bool) -> str:
    height = "(exp(shape·y) − 1)/shape" if has_shape else "y"
    return f"{'+' if sign > 0 else '−'} scale·{height}"


def _of_annual(model: AnnualModel) -> tuple[str, str] | None:
    if model.dist not in ("gumbel", "gev") or model.covariates or model.varying != "location":
        return None
    level = "location + location slope·(year − reference year)" if model.trend else "location"
    level += " " + _excess(model.sign, has_shape=model.dist == "gev" and model.shape != 0)
    if model.power is not None:
        level = f"({level})^(1/power)"
    chance = "1/T" if model.block_years == 1 else f"(1 − (1 − 1/T)^{model.block_years})"
    if model.zeros == "mixed":
        chance += "/(1 − zero share)"
    return level, f"−ln(−ln(1 − {chance}))"


def _of_peaks(model: PeaksModel) -> tuple[str, str] | None:
    if not model.is_stationary:
        return None
    level = f"threshold {_excess(model.sign, has_shape=model.free_shape)}"
    return level, "ln(rate) − ln(−ln(1 − 1/T))"


def level_sentences(model: Model) -> list[str]:
    """There are none for a model whose formula does not fit in a line."""
    found = _of_annual(model) if isinstance(model, AnnualModel) else _of_peaks(model)
    if found is None:
        return []
    level, variate = found
    sentences = [f"The T-year level is {level}, where y = {variate}."]
    if isinstance(model, AnnualModel) and model.power is not None:
        sentences.append("The location and the scale are in the unit raised to that power.")
    if model.options.split:
        sentences.append(_COMBINED)
    return sentences
