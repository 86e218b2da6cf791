"""What life tables call sexes, ages and their columns, in the main European languages."""

import re
from collections.abc import Iterable

from pensionx._base.checks import as_choice
from pensionx._inputs.tables.cells import Cell, as_text, fold, phrase, plain, whole_number, words

_SEXES = {
    "male": "m male males man men maend mænd mand manner maenner mannlich maennlich homme hommes "
    "masculin mannen menn hombre hombres varones masculino maschi maschio uomini homens miehet "
    "mezczyzni muzi h",
    "female": "f female females woman women kvinder kvinner kvinnor frau frauen weiblich femme "
    "femmes feminin vrouw vrouwen mujer mujeres femenino feminino femmine femmina donne mulheres "
    "naiset kobiety zeny w k v",
}
_BOTH = re.compile(r"\b(both|unisex|ambos|ensemble|insgesamt|persons)\b")
AGE = re.compile(
    r"(exact|attained|vollendetes|genaues)?(ages?|alder|alter|leeftijd|edad|eta|idade|wiek|vek|"
    r"ika)?x?(years|inyears|group|revolu|atteint)?|rowcolumn"
)
YEAR = re.compile(r"year|period|periode?n?|periodo|timeperiod|refdate|jahr|jaar|a?ar|annee|ann?o")
_AGE = re.compile(
    r"(?:ages? |y_?)?(?P<sign><=?|≤|>=?|≥|lt|le|ge|under|unter|less than|below|moins d'|moins de|"
    r"menos de|ab)? ?(?P<age>\d{1,3})"
    r"(?: ?(?:-|to|bis|a|à|tot) ?(?:unter |under |<)?\d{1,3})?(?P<rest>\+?[^\d%]{0,24})"
)
_OPEN = re.compile(r"\+|>|≥|ge\b|over|older|above|mehr|lter|plus|m[aá]s|pi[uù]|ouder|w\.o")

_SURVIVE = r"surviv|survie|uberleb|overle[vf]|supervi|sopravviv|sobreviv|przezyc"
_CHANCE = r"probab|wahrscheinlich|kans|sannolik|sandsynlig|sannsynlig|chance|prawdopod"
_DEATH = r"death|dying|mortal|morte\b|muerte|sterb|sterfte|deces|død|dod|zgon"
_SO_FAR = r"(surviv\w+ (from birth|to (exact )?age( x)?$)|cumulative surviv)"
#: The first pattern that fits a heading tells what the column holds.
_KINDS = {
    "improvement": r"improv|\btrend|\baa[xy]?\b|forbedring|reduction",
    "other": r"lifexp|expecta[nt]|erwartung|esperan|speranza|verwachting|margin|error|prospettive|"
    r"\b([deatnc] ?x|12a x)\b(?! ?\d)(?<!\ba x)|^a x$|lived|durchlebte|exposure|anteil|^deaths$|"
    r"lapse|withdrawal|turnover|incidence|disability (rate|probab)",
    "survival": rf"probsurv|\bp ?[xy]\b|^survival( rates?)?$|"
    rf"^(?=.*({_SURVIVE}))(?=.*({_CHANCE}))(?!.*{_SO_FAR})",
    "probability": rf"^(?!.*{_SO_FAR}).*\b(1000 ?|n)?(q|qx|qy|probabilit(y|ies)|quotients?)\b|"
    rf"^(?=.*({_DEATH}))(?=.*({_CHANCE}|ris[kic]|riesgo))",
    "intensity": r"\b(n?mx|m x|mu|μ|μx|mux|force|intensity|hazard|deathrate|sterbeziffer)\b|"
    r"central (death|mort|rate)",
    "survivors": rf"\b(l[xy]|l x|levenden)\b|{_SURVIVE}",
    # A death rate may be a probability or a central rate, so a column that says which is preferred.
    "rate": rf"\bq[xy]?\d|^(?=.*({_DEATH}))(?=.*(rate|tasa|taux|tasso|taxa|lichkeit| 000|1000))",
}
_PER = re.compile(
    r"(?<![\d,.])(1|10|100)[,. ']?000(?![,. ]?\d)|‰|per ?mill?e?\b|promille|por mil\b"
)


def sex_of(text: str, *, letters: bool = False) -> str | None:
    """The one sex that a text names, or "both". `letters` lets M and F count."""
    text = re.sub(r"(?i)\bm ?\(x\)", "", text)
    found = {word for word in words(text) if len(word) > 1 or (letters and word in "mf")}
    found |= {fold(text)} if letters else set()
    sexes = [sex for sex, names in _SEXES.items() if found & set(names.split())]
    return "both" if len(sexes) > 1 or _BOTH.search(phrase(text)) else next(iter(sexes), None)


def sexes_of(stacks: Iterable[list[str]]) -> list[str | None]:
    """The sex of each column or row, by the nearest of its texts that names one."""
    stacks = list(stacks)
    own = {fold(stack[0]) for stack in stacks}
    # Beside H for hombres or homens, M is for mujeres or mulheres. Beside qy, qx is for men.
    special = {"m": "female"} if "h" in own and "f" not in own else {}
    if any(re.fullmatch(r"[ql]y(\d.*)?", name) for name in own):
        special |= {
            n: "female" if n[1] == "y" else "male"
            for n in own
            if re.fullmatch(r"[ql][xy](\d.*)?", n)
        }
    found = []
    for stack in stacks:
        # Other letters than M and F name a sex only beside one of those.
        said = [sex_of(t, letters=len(t) > 1 or bool({*own, fold(t)} & {"m", "f"})) for t in stack]
        hint = special.get(fold(stack[0]))
        found.append(hint if hint and said[0] else next(filter(None, said), hint))
    return found


def as_sex(sex: object) -> str:
    """The word "male" or "female", from any usual word for it."""
    return as_choice("sex", sex_of(str(sex), letters=True) or sex, _SEXES)


def kind_of(stack: Iterable[str]) -> str | None:
    """What a column holds, by its heading or else by the nearest text above that says so."""
    for text in stack:
        words_only = phrase(re.sub(r"-\s", "", text))
        for kind, pattern in _KINDS.items():
            if re.search(pattern, words_only):
                return kind
    return None


def per(text: str) -> int | None:
    """The 100,000 of a heading such as "Deaths per 100,000"."""
    said = _PER.search(plain(text).lower())
    return 1000 * int(said[1] or 1) if said else None


def age_in(cell: Cell) -> int | None:
    """The first age in a cell such as 65, "65 Jahre", "65-69", "110+", "≤ 20" or "under 1"."""
    if (whole := whole_number(cell)) is not None:
        return whole
    found = _AGE.fullmatch(plain(as_text(cell)).lower())
    if not found or re.match(r"[.,]", found["rest"]):
        return None
    age = int(found["age"])
    if found["sign"] in (None, "<=", "≤", "le", ">=", "≥", "ge", "ab"):
        return age
    return age + 1 if found["sign"] == ">" else age - 1


def is_open(cell: Cell) -> bool:
    """Whether an age stands for all later ones too."""
    return bool(_OPEN.search(as_text(cell).lower()))
