"""Write the printed output and the plot of each page's first Python example into the manual.

The output goes between the comments `<!-- output -->` and `<!-- end of output -->`. With
`<!-- output before "Findings" -->`, it stops before the line that starts with those words.
The example's last line draws the plot, which is saved as docs/figures/PAGE.png.
The pages describe both in words, so read them again if either changes.
"""

import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import Any

DOCS = Path(__file__).resolve().parents[1] / "docs"
EXAMPLE = re.compile(r"(?ms)^```python\n(.*?)^```")
OUTPUT = re.compile(r'(?s)(<!-- output(?: before "([^"]+)")? -->\n).*?(<!-- end of output -->)')
WIDTH_IN_PIXELS = 800


def run(example: str, figure: Path) -> str:
    """Save the example's plot, and return what it printed, less any paragraph with a path."""
    statements, plot = example.rstrip().rsplit("\n", 1)
    names: dict[str, Any] = {}
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(statements, names)
    drawing = eval(plot, names)
    drawing.savefig(
        figure, dpi=WIDTH_IN_PIXELS / drawing.get_figwidth(), metadata={"Software": None}
    )
    paragraphs = printed.getvalue().split("\n\n")
    return "\n\n".join(text for text in paragraphs if tempfile.gettempdir() not in text)


def update(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    place = OUTPUT.search(text)
    if place is None:
        return
    opening, stop, closing = place.groups()
    printed = run(EXAMPLE.findall(text)[0], DOCS / "figures" / f"{page.stem}.png")
    if stop:
        cut = re.search(rf"(?m)^ *{re.escape(stop)}", printed)
        if cut is None:
            raise SystemExit(f"{page.name}: no line of the output starts with {stop!r}.")
        printed = printed[: cut.start()]
    output = f"{opening}```text\n{printed.rstrip()}\n```\n{closing}"
    page.write_text(text.replace(place.group(), output), encoding="utf-8", newline="\n")
    print(f"Wrote the example of {page.name}")


if __name__ == "__main__":
    (DOCS / "figures").mkdir(exist_ok=True)
    for path in sorted(DOCS.glob("*.md")):
        update(path)
