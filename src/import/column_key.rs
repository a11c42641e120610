//! What a column can hold, and the titles that vendors give to each.

use crate::{
    table::UNIT_TITLES,
    text::{self, is_listed, normalize_word},
};

/// What a column of a register list holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ColumnKey {
    Address,
    Name,
    Description,
    Type,
    Length,
    Table,
    Function,
    Access,
    Unit,
    Factor,
    Divisor,
    Offset,
    Min,
    Max,
    Range,
    Default,
    Bit,
    ByteOrder,
    EndAddress,
}

/// For each key, its name for `--column` and then the other titles that lists use.
const HEADERS: [(ColumnKey, &str); 19] = [
    (
        ColumnKey::Address,
        "address adresse addr adr register reg registeraddress registeradresse modbusaddress modbusadresse \
        modbusregister startaddress startadresse startregister start registernumber registernummer registerno registernr \
        regaddr regno dataaddress datenadresse decimaladdress decaddress addressdec adressedez startingaddress \
        startingregister startaddr addrstart addressstart regstart registerstart firstaddress firstregister",
    ),
    (
        ColumnKey::Name,
        "name bezeichnung parameter parametername registername variable variablename variablenname tag tagname \
        signal signalname label symbol point datapoint datenpunkt kurzname messgröße messwert",
    ),
    (
        ColumnKey::Description,
        "description beschreibung desc meaning bedeutung content inhalt comment comments kommentar \
        bemerkung remark remarks note notes",
    ),
    (ColumnKey::Type, "type typ datatype datentyp format dataformat datenformat valuetype encoding"),
    (
        ColumnKey::Length,
        "length länge laenge len size größe groesse count quantity anzahl registers words wörter bytes \
        registercount numberofregisters anzahlregister noofregisters",
    ),
    (
        ColumnKey::Table,
        "table tabelle registertype registertyp registerart objecttype objekttyp area registerbereich",
    ),
    (
        ColumnKey::Function,
        "function funktion functioncode functioncodes funktionscode fc modbusfunction functions funktionen \
        funktionscodes modbusfunctions supportedfunctions",
    ),
    (ColumnKey::Access, "access zugriff rw readwrite accesstype zugriffsart lesenschreiben permission"),
    (ColumnKey::Unit, UNIT_TITLES),
    (
        ColumnKey::Factor,
        "factor scale faktor multiplier multiplikator scalefactor scalingfactor skalierungsfaktor resolution \
        auflösung aufloesung",
    ),
    (ColumnKey::Divisor, "divisor gain teiler divider divisionfactor teilungsfaktor divisionsfaktor"),
    (ColumnKey::Offset, "offset"),
    (ColumnKey::Min, "min minimum minvalue minwert"),
    (ColumnKey::Max, "max maximum maxvalue maxwert"),
    (ColumnKey::Range, "range wertebereich valuerange bereich"),
    (ColumnKey::Default, "default defaultvalue standard standardwert werkseinstellung vorgabe initialvalue"),
    (ColumnKey::Bit, "bit bitposition bitnr bitno bitnumber"),
    (ColumnKey::ByteOrder, "byte_order byteorder wordorder endianness bytereihenfolge"),
    (
        ColumnKey::EndAddress,
        "end_address endaddress endingaddress endaddr addrend addressend endadresse end ende endregister endingregister \
        regend registerend lastaddress lastregister",
    ),
];
/// Titles that can also mean something else. Such a column counts only if no other has its meaning.
const WEAK_HEADERS: [(ColumnKey, &str); 8] = [
    (ColumnKey::Address, "pointaddress"),
    (ColumnKey::Name, "title titel documentedname"),
    (ColumnKey::Description, "info information"),
    (ColumnKey::Type, "sizeofvariable variabletype"),
    (ColumnKey::Table, "regtype"),
    (
        ColumnKey::Access,
        "mode modus rights rechte writable writeable schreibbar beschreibbar readonly schreibgeschützt",
    ),
    (ColumnKey::Range, "values werte choices options auswahl"),
    (ColumnKey::Factor, "multiplicationfactor multiplikationsfaktor"),
];
/// Titles of factor columns that say that they multiply.
pub(super) const MULTIPLIERS: &str =
    "multiplier multiplikator multiplicationfactor multiplikationsfaktor resolution auflösung aufloesung";
/// Titles of factor columns that multiply in some lists and divide in others.
pub(super) const AMBIGUOUS_FACTORS: &str = "scaling skalierung ratio coefficient koeffizient conversion \
    umrechnung verstärkung sf multiplierdivisor factordivisor";
/// Words in the title of an address column that show wire addresses.
pub(super) const WIRE_WORDS: [&str; 12] = [
    "wire",
    "pdu",
    "protocol",
    "protokoll",
    "hex",
    "0based",
    "base0",
    "zerobased",
    "0basiert",
    "origin0",
    "0origin",
    "0indexed",
];
/// Words in the title of an address column that show references.
pub(super) const REFERENCE_WORDS: [&str; 6] = ["reference", "referenz", "modicon", "plc", "sps", "xxxx"];

/// Words in the title of an address column that show numbers that count from 1.
pub(super) const FROM_ONE_WORDS: [&str; 12] = [
    "1based",
    "base1",
    "onebased",
    "1basiert",
    "basis1",
    "origin1",
    "1origin",
    "1indexed",
    "oneindexed",
    "from1",
    "startsat1",
    "startingat1",
];

impl ColumnKey {
    fn name(self) -> &'static str {
        HEADERS[self as usize].1.split(' ').next().unwrap_or_default()
    }
}

/// Parses the value of `--column`.
pub(super) fn column_flag(flag: &str) -> Result<(ColumnKey, String), String> {
    let (key, header) = flag.split_once('=').ok_or("write KEY=HEADER, like address=Reg")?;
    let found = key_of(key)
        .ok_or_else(|| text::unknown("key", key, HEADERS.map(|(key, _)| key.name())).to_string())?;
    Ok((found, header.into()))
}

/// A normalized title, without what it has in brackets.
pub(super) fn title_stem(header: &str) -> String {
    normalize_word(header.split(['(', '[']).next().unwrap_or(header))
}

/// What a column with this title holds, if the title is a known one.
pub(super) fn key_of(header: &str) -> Option<ColumnKey> {
    let stem = title_stem(header);
    if let Some(key) = listed_key(&normalize_word(header)).or(listed_key(&stem)) {
        return Some(key);
    }
    if is_listed(&stem, AMBIGUOUS_FACTORS) {
        return Some(ColumnKey::Factor);
    }
    is_qualified_address(&stem).then_some(ColumnKey::Address)
}

/// What a column with this title may hold, if [`key_of`] does not know the title.
pub(super) fn weak_key_of(header: &str) -> Option<ColumnKey> {
    let stem = title_stem(header);
    let by_ending = [("pointname", ColumnKey::Name), ("unit", ColumnKey::Unit)];
    let listed = WEAK_HEADERS.iter().find(|(_, words)| is_listed(&stem, words)).map(|(key, _)| *key);
    listed.or(by_ending.into_iter().find(|(ending, _)| stem.ends_with(ending)).map(|(_, key)| key))
}

fn listed_key(word: &str) -> Option<ColumnKey> {
    HEADERS.iter().find(|(_, words)| is_listed(word, words)).map(|(key, _)| *key)
}

/// Whether a title says what kind of address its column has, like `PDU address` or just `Hex`.
fn is_qualified_address(stem: &str) -> bool {
    let qualifiers = WIRE_WORDS.iter().chain(&REFERENCE_WORDS).chain(&FROM_ONE_WORDS).chain(&[
        "dec",
        "dez",
        "decimal",
        "dezimal",
        "hexadecimal",
        "hexadezimal",
    ]);
    qualifiers.filter(|word| stem.contains(*word)).any(|word| {
        let rest = stem.replacen(word, "", 1);
        if rest.is_empty() {
            !["protocol", "protokoll"].contains(word)
        } else {
            listed_key(&rest) == Some(ColumnKey::Address)
        }
    })
}
