"""Turning the redshifts of an input into times."""

from ispin_mpi.basics.errors import BadValueError
from ispin_mpi.checks.catalogue import inputs as checks
from ispin_mpi.input.output import SCHEDULES
from ispin_mpi.input.settings import Settings


def without_redshifts(settings: Settings) -> Settings:
    def time_of(redshift: float, key: str) -> float:
        if settings.model.expansion is None:
            raise checks.REDSHIFT_WITHOUT_EXPANSION(key)
        try:
            return settings.model.expansion.time_of(redshift)
        except ValueError as error:
            raise BadValueError(key, str(error)) from None

    evolve, schedules = settings.evolve, {}
    if evolve and evolve.until_redshift is not None:
        until = time_of(evolve.until_redshift, "evolve.until_redshift")
        evolve = evolve.model_copy(update={"until": until, "until_redshift": None})
    for name in SCHEDULES:
        if (cadence := getattr(settings.output, name)) is None:
            continue
        times = [time_of(z, f"output.{name}.at_redshift") for z in cadence.at_redshift or ()]
        listed = tuple(sorted({*times, *(cadence.at or ())})) or None
        schedules[name] = cadence.model_copy(update={"at": listed, "at_redshift": None})
    output = settings.output.model_copy(update=schedules)
    return settings.model_copy(update={"evolve": evolve, "output": output})
