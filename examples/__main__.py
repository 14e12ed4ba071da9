"""Do a graph's edges tell your classes apart any better than its bars alone?"""

import argparse
from pathlib import Path

from examples.data import read
from examples.design import Design
from examples.study import Study
from ppg_cli import PpgError

PARTS = {"models": Study.models, "neighbours": Study.nearest, "gudhi": Study.against_gudhi}


def main(argv: list[str] | None = None, design: Design = Design()) -> None:  # noqa: B008
    parser = argparse.ArgumentParser(prog="python -m examples", description=__doc__)
    add = parser.add_argument
    add("data", help="a folder of CLASS/[SPECIMEN/]IMAGE, an .npz, or the word control")
    add("--signed-distance", type=float, metavar="THRESHOLD", help="for segmented images")
    add("--channel", metavar="N|luma", help="for a folder of colour images")
    add("--parts", nargs="+", choices=PARTS, default=["models", "neighbours"])
    add("--cache", type=Path, default=Path(__file__).parent / "build", metavar="FOLDER")
    given = parser.parse_args(argv)
    try:
        study = Study(read(given.data, given.channel), given.cache, design, given.signed_distance)
        print(*study.description(), sep="\n")
        for part in given.parts:
            print("", *PARTS[part](study), sep="\n", flush=True)
    except PpgError as error:
        raise SystemExit(f"{error.file or given.data}: {error.message}") from None
    except OSError as error:
        raise SystemExit(f"{error.filename or given.data}: {error.strerror}") from None


if __name__ == "__main__":
    main()
