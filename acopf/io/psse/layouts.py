"""The sections of a RAW file, and the fields of their records, by revision and by PSS/E's names."""

REVISIONS = range(23, 36)

_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_THREE_RATINGS = "RATE1 RATE2 RATE3"
_RATINGS = " ".join(f"RATE{k}" for k in range(1, 13))
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_TAP_CONTROL = "RMA RMI VMA VMI NTP TAB CR CX CNXA"
_BLOCKS = " ".join(f"N{k} B{k}" for k in range(1, 9))

# Each layout holds from its revision up to the next that is listed.
_LAYOUTS = {
    "case": {23: "IC SBASE REV XFRRAT NXFRAT BASFRQ"},
    "bus": {
        23: "I IDE PL QL GL BL AREA VM VA NAME BASKV ZONE",
        24: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO",
    },
    "load": {
        24: "I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT",
        34: "I ID STAT AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENM LOADTYPE",
    },
    "fixed shunt": {29: "I ID STAT GL BL"},
    "generator": {
        23: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF",
        34: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF NREG",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
    },
    "branch": {
        23: f"I J CKT R X B {_THREE_RATINGS} RATIO ANG GI BI GJ BJ STAT LEN {_OWNERS}",
        27: f"I J CKT R X B {_THREE_RATINGS} GI BI GJ BJ STAT LEN {_OWNERS}",
        31: f"I J CKT R X B {_THREE_RATINGS} GI BI GJ BJ STAT MET LEN {_OWNERS}",
        34: f"I J CKT R X B NAME {_RATINGS} GI BI GJ BJ STAT MET LEN {_OWNERS}",
    },
    "system switching device": {29: f"I J CKT X {_RATINGS} STAT NSTAT MET STYPE NAME"},
    "transformer adjustment": {23: "I J CKT CONT RMA RMI VMA VMI STEP TAB CNTRL CR CX"},
    "transformer": {27: f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD"},
    "impedances": {27: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"},
    "winding": {
        27: f"WINDV NOMV ANG {_THREE_RATINGS} COD CONT {_TAP_CONTROL}",
        34: f"WINDV NOMV ANG {_RATINGS} COD CONT {_TAP_CONTROL} NOD",
        35: f"WINDV NOMV ANG {_RATINGS} COD CONT NOD {_TAP_CONTROL}",
    },
    "switched shunt": {
        23: f"I MODSW VSWHI VSWLO SWREM BINIT {_BLOCKS}",
        29: f"I MODSW VSWHI VSWLO SWREM RMIDNT BINIT {_BLOCKS}",
        30: f"I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS}",
        32: f"I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS} NREG",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT "
        + " ".join(f"S{k} N{k} B{k}" for k in range(1, 9)),
    },
}
# Of these, only the fields up to the last that is used.
_CONVERTER = "IP NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP IC"
_STARTS = {
    "two-terminal DC": {23: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP"},
    "converter": {23: f"{_CONVERTER} IF IT ID XCAP", 35: f"{_CONVERTER} ND IF IT ID XCAP"},
    "VSC DC": {23: "NAME MDC RDC"},
    "VSC converter": {23: "IP TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ"},
    "impedance correction": {23: "I"},
    "multi-terminal DC": {23: "NAME NCONV NDCBS NDCLN MDC"},
    "FACTS": {23: "NAME I J MODE PDES QDES VSET SHMX"},
    "induction machine": {23: "I ID STAT"},
    "node": {23: "NI NAME I STAT VM VA"},
    "substation switch": {23: "NI NJ CKT NAME TYPE STAT NSTAT X RATE1 RATE2 RATE3"},
    "terminal": {23: "I NI TYPE J K"},
}
TEXT_FIELDS = ("NAME", "ID", "CKT", "LOADTYPE", "VECGRP", "RMIDNT")


def layout(kind: str, revision: int) -> tuple[dict[str, int], bool]:
    """The place of each field, and whether these are all that the record may have."""
    known = _LAYOUTS.get(kind) or _STARTS.get(kind, {0: ""})
    names = known[max(first for first in known if first <= revision)]
    return {name: place for place, name in enumerate(names.split())}, kind in _LAYOUTS


def sections(revision: int) -> list[str]:
    """In the order of the file."""
    present = [
        ("bus", True),
        ("load", revision >= 24),
        ("fixed shunt", revision >= 31),
        ("generator", True),
        ("branch", True),
        ("system switching device", revision >= 34),
        ("transformer adjustment", revision < 27),
        ("transformer", revision >= 27),
        ("area", True),
        ("two-terminal DC", True),
        ("VSC DC", revision >= 29),
        ("switched shunt", revision < 31),
        ("impedance correction", True),
        ("multi-terminal DC", True),
        ("multi-section line", True),
        ("zone", True),
        ("inter-area transfer", True),
        ("owner", True),
        ("FACTS", True),
        ("switched shunt", revision >= 31),
        ("GNE", revision >= 32),
        ("induction machine", revision >= 33),
        ("substation", revision >= 34),
    ]
    return [name for name, is_present in present if is_present]
