//! Random DTDs and trees, and the slow twins of the validators: Earley's recogniser on the paper's grammars.

use fastrand::Rng;
use foldhash::HashSet;

/// Elements are 0 to 3, and this is text.
pub const TEXT: usize = 4;
pub const NAMES: [&str; 4] = ["a", "b", "c", "d"];

#[derive(Clone)]
pub struct Element(pub usize, pub Vec<Element>);

impl Element {
    pub fn xml(&self) -> String {
        match NAMES.get(self.0) {
            Some(name) if self.1.is_empty() => format!("<{name}/>"),
            Some(name) => format!("<{name}>{}</{name}>", self.1.iter().map(Self::xml).collect::<String>()),
            None => "t".into(),
        }
    }

    fn tokens(&self, tokens: &mut Vec<Part>) {
        if self.0 == TEXT {
            return tokens.extend((tokens.last() != Some(&Part::Text)).then_some(Part::Text));
        }
        tokens.push(Part::Open(self.0));
        self.1.iter().for_each(|child| child.tokens(tokens));
        tokens.push(Part::Close(self.0));
    }

    pub fn random(random: &mut Rng, depth: usize) -> Self {
        let child = |random: &mut Rng| {
            if random.u8(..5) == 0 { Self(TEXT, Vec::new()) } else { Self::random(random, depth - 1) }
        };
        let count = if depth == 0 { 0 } else { random.usize(..5) };
        Self(random.usize(..4), (0..count).map(|_| child(random)).collect())
    }

    /// The tree without some of the tags below the root.
    pub fn stripped(&self, random: &mut Rng) -> Self {
        let strip = |child: &Self| match child.stripped(random) {
            Self(name, children) if name != TEXT && random.bool() => children,
            kept => vec![kept],
        };
        Self(self.0, self.1.iter().flat_map(strip).collect())
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Open(usize),
    Close(usize),
    Text,
    Variable(usize),
}

/// One of Earley's: a rule, how much of it has been seen, and where it began.
type Item = (usize, usize, usize);

/// Variable n is the element n, 4 + n its content, and those from 8 on are parts of content models.
pub struct Grammar {
    pub dtd: String,
    rules: Vec<(usize, Vec<Part>)>,
    variables: usize,
}

impl Grammar {
    pub fn random(random: &mut Rng) -> Self {
        let mut grammar = Self { dtd: String::new(), rules: Vec::new(), variables: 8 };
        for (element, name) in NAMES.iter().enumerate() {
            let (content, other) = (4 + element, random.usize(..4));
            grammar.rules.push((element, vec![Part::Open(element), Part::Variable(content), Part::Close(element)]));
            let (model, repeated) = match random.u8(..12) {
                0 | 1 => ("EMPTY".into(), Some(vec![])),
                2 if random.bool() => ("ANY".into(), Some((0..4).map(Part::Variable).chain([Part::Text]).collect())),
                3 | 4 => ("(#PCDATA)".into(), Some(vec![Part::Text])),
                5 => (format!("(#PCDATA | {})*", NAMES[other]), Some(vec![Part::Text, Part::Variable(other)])),
                _ => {
                    let (text, variable) = grammar.particle(random, 2);
                    grammar.rules.push((content, vec![Part::Variable(variable)]));
                    (format!("({text})"), None)
                }
            };
            grammar.rules.extend(repeated.iter().flatten().map(|&part| (content, vec![part, Part::Variable(content)])));
            grammar.rules.extend(repeated.map(|_| (content, Vec::new())));
            grammar.dtd += &format!("<!ELEMENT {name} {model}>");
        }
        grammar
    }

    fn variable(&mut self, rules: impl FnOnce(Part) -> Vec<Vec<Part>>) -> usize {
        self.rules.extend(rules(Part::Variable(self.variables)).into_iter().map(|rule| (self.variables, rule)));
        self.variables += 1;
        self.variables - 1
    }

    fn particle(&mut self, random: &mut Rng, depth: usize) -> (String, usize) {
        let (text, variable) = if depth == 0 || random.u8(..4) == 0 {
            random.choice(0..4).map(|element| (NAMES[element].to_owned(), element)).unwrap()
        } else {
            let (texts, parts): (Vec<_>, Vec<_>) = (0..random.usize(2..4))
                .map(|_| self.particle(random, depth - 1))
                .map(|(text, variable)| (text, Part::Variable(variable)))
                .unzip();
            match random.bool() {
                true => (format!("({})", texts.join(",")), self.variable(|_| vec![parts])),
                false => (
                    format!("({})", texts.join("|")),
                    self.variable(|_| parts.into_iter().map(|part| vec![part]).collect()),
                ),
            }
        };
        let once = Part::Variable(variable);
        match random.u8(..10) {
            0 | 1 => (text + "?", self.variable(|_| vec![vec![], vec![once]])),
            2 => (text + "*", self.variable(|more| vec![vec![], vec![once, more]])),
            3 => (text + "+", self.variable(|more| vec![vec![once], vec![once, more]])),
            _ => (text, variable),
        }
    }

    pub fn document(&self, root: &Element) -> String {
        format!("<!DOCTYPE {} [{}]>{}", NAMES[root.0], self.dtd, root.xml())
    }

    /// A valid tree, if one turns up within `fuel` steps.
    pub fn derive(&self, variable: usize, random: &mut Rng, fuel: &mut usize) -> Option<Vec<Element>> {
        *fuel = fuel.checked_sub(1)?;
        let rules: Vec<_> = self.rules.iter().filter(|rule| rule.0 == variable).collect();
        let mut children = Vec::new();
        for part in &rules[random.usize(..rules.len())].1 {
            match *part {
                Part::Variable(inner) => children.extend(self.derive(inner, random, fuel)?),
                Part::Text => children.push(Element(TEXT, Vec::new())),
                _ => {}
            }
        }
        Some(if variable < 4 { vec![Element(variable, children)] } else { children })
    }

    /// With `is_potential`, an element may also stand for its content alone: the grammar G′.
    pub fn earley(&self, root: &Element, is_potential: bool) -> bool {
        let (mut rules, mut tokens) = (self.rules.clone(), Vec::new());
        rules.extend((0..4).filter(|_| is_potential).map(|element| (element, vec![Part::Variable(4 + element)])));
        root.tokens(&mut tokens);
        let first = rules.iter().position(|rule| rule.0 == root.0).unwrap();
        let next_part = |&(rule, dot, _): &Item| rules[rule].1.get(dot).copied();
        let past = |part, set: &[Item]| -> Vec<Item> {
            let waiting = set.iter().filter(|item| next_part(item) == Some(part));
            waiting.map(|&(rule, dot, origin)| (rule, dot + 1, origin)).collect()
        };
        let (mut sets, mut agenda) = (vec![Vec::new(); tokens.len() + 1], vec![(first, 0, 0)]);
        for position in 0..=tokens.len() {
            let (mut seen, mut predicted, mut empty) = (HashSet::default(), HashSet::default(), HashSet::default());
            while let Some(item @ (rule, dot, origin)) = agenda.pop() {
                if !seen.insert(item) {
                    continue;
                }
                sets[position].push(item);
                match next_part(&item) {
                    Some(Part::Variable(next)) if predicted.insert(next) => {
                        let its_rules = (0..rules.len()).filter(|&other| rules[other].0 == next);
                        agenda.extend(its_rules.map(|other| (other, 0, position)));
                    }
                    // It has been completed here already, from no token.
                    Some(Part::Variable(next)) if empty.contains(&next) => agenda.push((rule, dot + 1, origin)),
                    Some(_) => {}
                    None => {
                        empty.extend((origin == position).then_some(rules[rule].0));
                        agenda.extend(past(Part::Variable(rules[rule].0), &sets[origin]));
                    }
                }
            }
            agenda.extend(tokens.get(position).into_iter().flat_map(|&token| past(token, &sets[position])));
        }
        sets[tokens.len()].contains(&(first, 3, 0))
    }
}
