"""Write the index of factors in `reference/terms.md` from their declarations."""

from pathlib import Path

from stepp_flow.model.terms.library import FACTORS

PAGE = Path(__file__).parent / "reference" / "terms.md"
START, END = "<!-- Written by docs/factor_index.py -->\n", "<!-- End of the index -->\n"
HEADINGS = {"ties": "Tie factor", "levels": "Level factor"}


def index() -> str:
    lines = [""]
    for side, factors in FACTORS.items():
        lines += [f"| {HEADINGS[side]} | Is | Nearest in RSiena |", "|---|---|---|"]
        for factor in factors.values():
            rsiena = ", ".join(f"`{name}`" for name in factor.rsiena)
            lines.append(f"| `{factor.form}` | {factor.meaning} | {rsiena} |")
        lines.append("")
    return "\n".join(lines) + "\n"


def with_index(page: str) -> str:
    return page[: page.index(START)] + START + index() + page[page.index(END) :]


if __name__ == "__main__":
    PAGE.write_text(with_index(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
