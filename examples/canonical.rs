//! Prints a document's events in James Clark's canonical form: `canonical FILE [DTD]`.
//!
//! It shows the event API, and scripts/conformance compares its output with the W3C suite's.

use xmltk::sax::{self, DtdChoice, Flow, Kind};
use xmltk::{Input, Result, Settings};

fn escaped(text: &str) -> String {
    let references = [
        ('&', "&amp;"),
        ('<', "&lt;"),
        ('>', "&gt;"),
        ('"', "&quot;"),
        ('\t', "&#9;"),
        ('\n', "&#10;"),
        ('\r', "&#13;"),
    ];
    references.iter().fold(text.to_owned(), |text, (character, reference)| text.replace(*character, reference))
}

fn main() -> Result<()> {
    let mut arguments = std::env::args_os().skip(1);
    let (input, mut settings, mut depth) =
        (arguments.next().map_or_else(Input::stdin, Input::file), Settings::default(), 0);
    settings.external_entities = true;
    settings.dtd = arguments.next().map_or(DtdChoice::Declared, |dtd| DtdChoice::File(dtd.into()));
    sax::read(vec![input], &settings, |event| {
        let name = String::from_utf8_lossy(event.name());
        match event.kind() {
            Kind::Start => {
                let mut attributes = event.attribute_values()?;
                attributes.sort();
                print!(
                    "<{name}{}>",
                    attributes
                        .iter()
                        .map(|(name, value)| format!(" {name}=\"{}\"", escaped(value)))
                        .collect::<String>()
                );
                depth += 1;
            }
            Kind::End => {
                print!("</{name}>");
                depth -= 1;
            }
            Kind::Text | Kind::CData if depth > 0 => print!("{}", escaped(&event.text()?)),
            Kind::Instruction => print!("<?{name} {}?>", event.text()?),
            _ => {}
        }
        Ok(Flow::Continue)
    })
}
