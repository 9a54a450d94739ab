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

from matplotlib.figure import Figure

DOCS = Path(__file__).resolve().parents[1] / "docs"
EXAMPLE = re.compile(r"(?ms)^```python\n(.*?)^```")
OUTPUT = re.compile(r'(?s)(<!-- output(?: before "([^"]+)")? -->\n).*?(<!-- end of output -->)')
WIDTH_IN_PIXELS = 800


def pages() -> list[Path]:
    return [page for page in sorted(DOCS.glob("*.md")) if OUTPUT.search(page.read_text("utf-8"))]


def run(example: str) -> tuple[str, Figure]:
    """What the example prints, less any paragraph with a path, and its plot."""
    statements, plot = example.rstrip().rsplit("\n", 1)
    names: dict[str, Any] = {}
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(statements, names)
    paragraphs = printed.getvalue().split("\n\n")
    kept = (text for text in paragraphs if tempfile.gettempdir() not in text)
    return "\n\n".join(kept), eval(plot, names)


def renewed(page: Path) -> tuple[str, Figure]:
    """The page with the output that its example gives now, and the example's plot."""
    text = page.read_text("utf-8")
    place = OUTPUT.search(text)
    assert place
    opening, stop, closing = place.groups()
    printed, drawing = run(EXAMPLE.findall(text)[0])
    if stop:
        cut = re.search(rf"(?m)^ *{re.escape(stop)}", printed)
        if cut is None:
            raise ValueError(f"{page.name}: no line of the output starts with {stop!r}.")
        printed = printed[: cut.start()]
    output = f"{opening}```text\n{printed.rstrip()}\n```\n{closing}"
    return text.replace(place.group(), output), drawing


def update(page: Path) -> None:
    text, drawing = renewed(page)
    page.write_text(text, "utf-8", newline="\n")
    dpi = WIDTH_IN_PIXELS / drawing.get_figwidth()
    drawing.savefig(DOCS / "figures" / f"{page.stem}.png", dpi=dpi, metadata={"Software": None})
    print(f"Wrote the example of {page.name}")


if __name__ == "__main__":
    (DOCS / "figures").mkdir(exist_ok=True)
    for path in pages():
        update(path)
