"""How the commands say what their figures are of."""


def labelled(subject: str, simulated: bool) -> str:
    return f"{subject} (SIMULATED data)" if simulated else subject


def model_heading(currency: str, model: str, simulated: bool) -> str:
    return f"{labelled(currency, simulated)}, {model} model"
