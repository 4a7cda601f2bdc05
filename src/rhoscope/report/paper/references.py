"""The papers that a methods paragraph may cite."""

from typing import NamedTuple

from rhoscope.report.paper.latex import escaped


class Reference(NamedTuple):
    """A preprint has no volume, and its number as the journal."""

    key: str
    authors: str
    journal: str
    volume: int | None
    page: str
    year: int

    def text(self, *, latex: bool) -> str:
        start = f"{self.authors}, {self.journal}"
        volume = rf"\textbf{{{self.volume}}}" if latex else self.volume
        place = "" if self.volume is None else f" {volume}, {self.page}"
        return f"{escaped(start) if latex else start}{place} ({self.year})."


_PRA, _PRL = "Phys. Rev. A", "Phys. Rev. Lett."
AHMED = Reference(
    "Ahmed2021",
    "S. Ahmed, C. Sánchez Muñoz, F. Nori, and A. F. Kockum",
    "Phys. Rev. Research",
    3,
    "033278",
    2021,
)
BOURENNANE = Reference("Bourennane2004", "M. Bourennane et al.", _PRL, 92, "087902", 2004)
ELTSCHKA = Reference("Eltschka2013", "C. Eltschka and J. Siewert", _PRL, 111, "100503", 2013)
FICKLER = Reference("Fickler2014", "R. Fickler et al.", "Nat. Commun.", 5, "4502", 2014)
COFFMAN = Reference("Coffman2000", "V. Coffman, J. Kundu, and W. K. Wootters", _PRA, 61, "052306", 2000)
GILCHRIST = Reference(
    "Gilchrist2005", "A. Gilchrist, N. K. Langford, and M. A. Nielsen", _PRA, 71, "062310", 2005
)
HORODECKI = Reference(
    "Horodecki1995", "R. Horodecki, P. Horodecki, and M. Horodecki", "Phys. Lett. A", 200, "340", 1995
)
HRADIL = Reference("Hradil1997", "Z. Hradil", _PRA, 55, "R1561", 1997)
JAMES = Reference(
    "James2001", "D. F. V. James, P. G. Kwiat, W. J. Munro, and A. G. White", _PRA, 64, "052312", 2001
)
JOZSA = Reference("Jozsa1994", "R. Jozsa", "J. Mod. Opt.", 41, "2315", 1994)
NIELSEN = Reference("Nielsen2002", "M. A. Nielsen", "Phys. Lett. A", 303, "249", 2002)
REHACEK = Reference(
    "Rehacek2007", "J. Řeháček, Z. Hradil, E. Knill, and A. I. Lvovsky", _PRA, 75, "042108", 2007
)
SCHWEMMER = Reference("Schwemmer2015", "C. Schwemmer et al.", _PRL, 114, "080403", 2015)
SHANG = Reference("Shang2017", "J. Shang, Z. Zhang, and H. K. Ng", _PRA, 95, "062336", 2017)
SMOLIN = Reference("Smolin2012", "J. A. Smolin, J. M. Gambetta, and G. Smith", _PRL, 108, "070502", 2012)
VIDAL = Reference("Vidal2002", "G. Vidal and R. F. Werner", _PRA, 65, "032314", 2002)
WALLMAN = Reference("Wallman2015", "J. Wallman et al.", "New J. Phys.", 17, "113020", 2015)
WOOD = Reference("Wood2018", "C. J. Wood and J. M. Gambetta", _PRA, 97, "032306", 2018)
WOOTTERS = Reference("Wootters1998", "W. K. Wootters", _PRL, 80, "2245", 1998)
XU = Reference("Xu2018", "Q. Xu and S. Xu", "arXiv:1811.06654", None, "", 2018)
