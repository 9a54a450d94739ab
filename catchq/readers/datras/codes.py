"""Makes one species of its old (TSN) and new (WoRMS) codes."""

import numpy as np
import pandas as pd

from catchq.readers.datras.records import CODES

# For files too old to have ValidAphiaID: the WoRMS code of common species, by TSN.
# The codes are ITIS's and WoRMS's, as paired in the data of the R package DATRAS.
APHIA_OF_TSN = {
    159772: 101170,  # Myxine glutinosa
    160065: 105814,  # Scyliorhinus canicula
    160617: 105923,  # Squalus acanthias
    160883: 105887,  # Raja montagui
    160901: 105883,  # Raja clavata
    161128: 126281,  # Anguilla anguilla
    161716: 126415,  # Alosa fallax
    161722: 126417,  # Clupea harengus
    161789: 126425,  # Sprattus sprattus
    161813: 126421,  # Sardina pilchardus
    161831: 126426,  # Engraulis encrasicolus
    162039: 126736,  # Osmerus eperlanus
    162064: 126715,  # Argentina silus
    162071: 126716,  # Argentina sphyraena
    162187: 127312,  # Maurolicus muelleri
    164501: 126555,  # Lophius piscatorius
    164712: 126436,  # Gadus morhua
    164727: 126441,  # Pollachius virens
    164728: 126440,  # Pollachius pollachius
    164740: 126447,  # Brosme brosme
    164744: 126437,  # Melanogrammus aeglefinus
    164748: 126450,  # Enchelyopus cimbrius
    164754: 126446,  # Trisopterus minutus
    164755: 126445,  # Trisopterus luscus
    164756: 126444,  # Trisopterus esmarkii
    164758: 126438,  # Merlangius merlangus
    164760: 126461,  # Molva molva
    164765: 126458,  # Gaidropsarus vulgaris
    164772: 126435,  # Gadiculus argenteus
    164774: 126439,  # Micromesistius poutassou
    164795: 126484,  # Merluccius merluccius
    165284: 127118,  # Lycodes vahlii
    165324: 127123,  # Zoarces viviparus
    166591: 127379,  # Entelurus aequoreus
    166779: 127255,  # Sebastes viviparus
    166787: 127251,  # Helicolenus dactylopterus
    167039: 127262,  # Chelidonichthys lucerna
    167044: 150637,  # Eutrigla gurnardus
    167049: 127259,  # Chelidonichthys cuculus
    167318: 127203,  # Myoxocephalus scorpius
    167454: 127190,  # Agonus cataphractus
    167612: 127214,  # Cyclopterus lumpus
    168588: 126822,  # Trachurus trachurus
    169418: 126986,  # Mullus surmuletus
    170991: 150630,  # Echiichthys vipera
    170992: 127082,  # Trachinus draco
    171341: 126758,  # Anarhichas lupus
    171588: 154675,  # Lumpenus lampretaeformis
    171670: 125516,  # Ammodytidae
    171671: 125909,  # Ammodytes
    171677: 126751,  # Ammodytes marinus
    171682: 126756,  # Hyperoplus lanceolatus
    171691: 125522,  # Callionymidae
    171698: 126792,  # Callionymus lyra
    171699: 126793,  # Callionymus maculatus
    171746: 125537,  # Gobiidae
    172414: 127023,  # Scomber scombrus
    172749: 127150,  # Scophthalmus rhombus
    172805: 127126,  # Arnoglossus laterna
    172835: 127146,  # Lepidorhombus whiffiagonis
    172873: 127136,  # Glyptocephalus cynoglossus
    172877: 127137,  # Hippoglossoides platessoides
    172881: 127139,  # Limanda limanda
    172888: 127140,  # Microstomus kitt
    172894: 127141,  # Platichthys flesus
    172902: 127143,  # Pleuronectes platessa
    173001: 127160,  # Solea solea
    173020: 126127,  # Buglossidium
    173021: 127153,  # Buglossidium luteum
    564143: 105876,  # Leucoraja naevus
    564149: 105865,  # Amblyraja radiata
}


def identify(catches: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """Each record's species, and a table of species, code, code_type and aphia_id.

    A species keeps the file's code. One with several codes takes its valid WoRMS code.
    """
    which = catches.groupby(CODES, dropna=False, sort=False).ngroup().to_numpy()
    codes = catches[CODES].iloc[np.unique(which, return_index=True)[1]]
    kind, valid = codes["SpecCodeType"], codes["ValidAphiaID"]
    code = codes["SpecCode"].fillna(valid)
    worms = (kind == "W") | codes["SpecCode"].isna()
    aphia = valid.fillna(valid.groupby([worms, code]).transform("first"))
    aphia = aphia.fillna(code.where(worms, code.map(APHIA_OF_TSN).where(kind != "N")))
    taxon = aphia.fillna(-code)
    name = aphia.where(code.groupby(taxon).transform("nunique") > 1, code)
    # The two systems' numbers overlap, so a TSN may be another species' WoRMS code.
    clash = (taxon.groupby(name).transform("nunique") > 1) & (name != aphia)
    species = _text(name).mask(clash, "T" + _text(name))
    table = pd.DataFrame(
        {
            "species": species,
            "code": _text(code),
            "code_type": kind.mask(worms, "W"),
            "aphia_id": _text(aphia).where(aphia.notna()),
        }
    )
    return species.to_numpy(object)[which], table.drop_duplicates().sort_values(["species", "code"])


def _text(codes: pd.Series) -> pd.Series:
    return codes.map("{:.0f}".format).astype(str)
