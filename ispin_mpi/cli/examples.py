"""`example`: the inputs that ship with the package."""

from pathlib import Path

from ispin_mpi.basics.errors import InputError, did_you_mean


def _shipped() -> dict[str, Path]:
    return {f.stem: f for f in sorted((Path(__file__).parents[1] / "examples").glob("*.yaml"))}


def list_examples() -> list[str]:
    """Each name, with the first line of the file's opening comment."""
    titles = {
        n: f.read_text("utf-8").partition("\n")[0].lstrip("# ") for n, f in _shipped().items()
    }
    width = max(map(len, titles))
    return [f"{name:{width}}  {title}" for name, title in titles.items()]


def copy_example(name: str) -> list[str]:
    name, shipped = name.removesuffix(".yaml"), _shipped()
    if name not in shipped:
        hint = did_you_mean(name, shipped)
        raise InputError(f"there is no example '{name}'.{hint} They are: {', '.join(shipped)}")
    try:
        with open(f"{name}.yaml", "xb") as file:
            file.write(shipped[name].read_bytes())
    except FileExistsError:
        raise InputError(f"{name}.yaml already exists here. Move it away first") from None
    return [f"wrote {name}.yaml. Run it with: ispin-mpi {name}.yaml"]
