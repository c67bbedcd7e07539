"""The report: one HTML file that needs no network."""

import base64
import hashlib
import re
from importlib.resources import files

from rescorer.files.output import open_output
from rescorer.report.content import Report
from rescorer.report.sections import build_sections
from rescorer.support.arguments import PathLike
from rescorer.support.version import __version__

# Control characters, and the surrogates that stand for bytes that are not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def write_report(location: PathLike, report: Report) -> None:
    """The same report always gives the same bytes."""
    page = printable(_render(report))
    with open_output(location) as stream:
        stream.write(page.encode())


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: f"‹{ord(found[0]) & 0xFF:02X}›", text)


def _render(report: Report) -> str:
    import jinja2

    def template(name: str) -> str:
        return (files(__package__) / "templates" / name).read_text("utf-8")

    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(template),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    environment.filters |= {"number": _number, "signed": _signed, "along": _along}
    script, sections = template("report.js"), build_sections(report)
    # JSON would hide control characters behind escapes, so these cannot wait for the whole page.
    sections["utterances"] = [
        [printable(cell) if isinstance(cell, str) else cell for cell in row]
        for row in sections["utterances"]
    ]
    return environment.get_template("report.html").render(
        sections,
        version=__version__,
        style=template("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _number(value: float | None, digits: int = 0, unit: str = "") -> str:
    return "–" if value is None else f"{value:,.{digits}f}{unit}".replace("-", "−")


def _signed(value: float) -> str:
    return f"{value:+.2f}".replace("-", "−") if value else "0.00"


def _along(value: float, scale: tuple[float, float]) -> str:
    """A position on an axis, for CSS."""
    return f"{100 * (value - scale[0]) / scale[1]:.1f}%"
