//! The small XML documents in LIME records.

/// More nodes than any description of a field has. It also bounds the depth of the parser's recursion.
const MOST_NODES: u32 = 500;

/// The text of each element by its name without a namespace prefix, all in lower case.
#[derive(Default)]
pub(super) struct Elements(Vec<(String, String)>);

impl Elements {
    /// Some writers leave their XML ill formed, and its tags are then picked out one by one.
    pub fn parse(bytes: &[u8]) -> Self {
        let text = String::from_utf8_lossy(bytes);
        let text = text.trim_matches(|c: char| c.is_whitespace() || c == '\0' || c == '\u{feff}');
        let entry = |name: &str, text: &str| (name.to_lowercase(), text.trim().to_lowercase());
        let options = roxmltree::ParsingOptions { nodes_limit: MOST_NODES, ..Default::default() };
        Self(match roxmltree::Document::parse_with_options(text, options) {
            Ok(document) => {
                let element = |node: roxmltree::Node| {
                    let texts = node.children().filter(|child| child.is_text());
                    let text: String = texts.filter_map(|child| child.text()).collect();
                    entry(node.tag_name().name(), &text)
                };
                document.descendants().filter(|node| node.is_element()).map(element).collect()
            }
            Err(_) => {
                let tags = text.split('<').filter_map(|piece| piece.split_once('>'));
                tags.map(|(name, text)| entry(name, text)).collect()
            }
        })
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|entry| entry.0 == name).map(|entry| entry.1.as_str())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_prefixes_and_attributes_do_not_mislead() {
        let xml = b"\n<?xml version='1.0'?><i:f xmlns:i='u'><!-- <lx>9</lx> --><i:lx unit='a'> 4 </i:lx></i:f>\0";
        assert_eq!(Elements::parse(xml).text("lx"), Some("4"));
        assert_eq!(Elements::parse(b"<f a=\"b><LX>6</LX></f>").text("lx"), Some("6"));
        assert_eq!(Elements::parse("<a>".repeat(300_000).as_bytes()).text("lx"), None);
    }
}
