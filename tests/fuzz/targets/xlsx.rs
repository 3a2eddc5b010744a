//! The cells of a workbook's one sheet.
#![no_main]

mod archive;
mod check;

const PARTS: [(&str, &str); 5] = [
    (
        "_rels/.rels",
        r#"<Relationships><Relationship Id="a" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/></Relationships>"#,
    ),
    (
        "xl/workbook.xml",
        r#"<workbook xmlns:r="r"><sheets><sheet name="one" sheetId="1" r:id="a"/></sheets></workbook>"#,
    ),
    (
        "xl/_rels/workbook.xml.rels",
        r#"<Relationships><Relationship Id="a" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet" Target="worksheets/sheet1.xml"/></Relationships>"#,
    ),
    ("xl/sharedStrings.xml", "<sst><si><t>date</t></si></sst>"),
    (
        "xl/styles.xml",
        r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/><xf numFmtId="46"/></cellXfs></styleSheet>"#,
    ),
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let [options, rest @ ..] = bytes {
        let sheet = [&b"<worksheet><sheetData>"[..], rest, b"</sheetData></worksheet>"].concat();
        let members = PARTS.map(|(name, text)| (name, text.into())).into_iter();
        check::read(*options, &archive::of(members.chain([("xl/worksheets/sheet1.xml", sheet)])));
    }
});
