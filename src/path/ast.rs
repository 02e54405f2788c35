//! A path as it was written.

/// A union of branches.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Path {
    pub(super) branches: Vec<Branch>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Branch {
    pub(super) anchor: Anchor,
    pub(super) steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Anchor {
    /// `/a`
    Root,
    /// `./a` or `//a`
    Here,
    /// `a`, which with nothing above it means `//a`.
    Bare,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Step {
    /// It follows `//`.
    pub(super) descends: bool,
    pub(super) test: Test,
    pub(super) predicates: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Test {
    /// `None` is `*`, and so is the prefix of a bare `*`.
    Name {
        attribute: bool,
        prefix: Option<String>,
        local: Option<String>,
    },
    Text,
    Comment,
    Node,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Expr {
    Or(Vec<Expr>),
    And(Vec<Expr>),
    Compare(Operator, Box<Expr>, Box<Expr>),
    Call(Function, Vec<Expr>),
    Path(Path),
    Literal(String),
    /// The bits of an `f64`.
    Number(u64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operator {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Operator {
    /// The operator for swapped operands.
    pub(super) fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::LessOrEqual => Self::GreaterOrEqual,
            Self::Greater => Self::Less,
            Self::GreaterOrEqual => Self::LessOrEqual,
            symmetric => symmetric,
        }
    }

    pub(super) fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Self::Equal => left == right,
            Self::NotEqual => left != right,
            Self::Less => left < right,
            Self::LessOrEqual => left <= right,
            Self::Greater => left > right,
            Self::GreaterOrEqual => left >= right,
        }
    }
}

/// XPath's `number()`: a decimal with no plus sign, or else NaN. An exponent is allowed, as data has them.
pub(super) fn parse_number(text: &[u8]) -> f64 {
    let text = text.trim_ascii();
    // That rules out the words that Rust reads as numbers, such as `inf`.
    let is_decimal = matches!(text.strip_prefix(b"-").unwrap_or(text), [b'0'..=b'9' | b'.', ..]);
    str::from_utf8(text).ok().filter(|_| is_decimal).and_then(|text| text.parse().ok()).unwrap_or(f64::NAN)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Function {
    Not,
    Position,
    Count,
    Contains,
    StartsWith,
    EndsWith,
    StringLength,
    NormalizeSpace,
    Number,
    Name,
    LocalName,
    Matches,
}

impl Path {
    /// `.`
    pub(super) fn here() -> Self {
        Self { branches: vec![Branch { anchor: Anchor::Here, steps: Vec::new() }] }
    }

    /// The empty union.
    pub(crate) fn nothing() -> Self {
        Self { branches: Vec::new() }
    }

    /// Whether, at the top level, one match may lie inside another.
    pub(crate) fn may_nest(&self) -> bool {
        let floats = |branch: &Branch| branch.anchor == Anchor::Bare || branch.steps.iter().any(|step| step.descends);
        self.branches.len() > 1 || self.branches.iter().any(floats)
    }

    fn last_tests(&self) -> impl Iterator<Item = Option<&Test>> {
        self.branches.iter().map(|branch| branch.steps.last().map(|step| &step.test))
    }

    pub(crate) fn may_select_attributes(&self) -> bool {
        self.last_tests().any(|test| matches!(test, Some(Test::Name { attribute: true, .. })))
    }

    pub(crate) fn may_select_elements(&self) -> bool {
        self.last_tests().any(|test| matches!(test, Some(Test::Name { attribute: false, .. } | Test::Node)))
    }

    /// Whether it may select text or comments.
    pub(crate) fn may_select_leaves(&self) -> bool {
        self.last_tests().any(|test| matches!(test, Some(Test::Text | Test::Comment | Test::Node)))
    }

    /// Whether a branch is `.` or `/`.
    pub(crate) fn may_select_its_start(&self) -> bool {
        self.last_tests().any(|test| test.is_none())
    }

    /// How many levels below its start every match lies, if that is fixed.
    pub(crate) fn fixed_depth(&self) -> Option<usize> {
        let depth = |branch: &Branch| {
            (branch.anchor != Anchor::Root && branch.steps.iter().all(|step| !step.descends))
                .then_some(branch.steps.len())
        };
        let first = depth(self.branches.first()?);
        self.branches.iter().all(|branch| depth(branch) == first).then_some(first)?
    }

    /// A top-level path that selects at least the ancestors `levels` above this one's matches.
    pub(crate) fn ancestors(&self, levels: usize) -> Self {
        let mut branches = Vec::new();
        for branch in &self.branches {
            let kept = branch.steps.len().saturating_sub(levels);
            let is_floating = branch.anchor == Anchor::Bare && kept == 0;
            if is_floating || branch.steps[kept..].iter().any(|step| step.descends) {
                let test = Test::Name { attribute: false, prefix: None, local: None };
                branches.push(Branch {
                    anchor: Anchor::Here,
                    steps: vec![Step { descends: true, test, predicates: Vec::new() }],
                });
            } else {
                branches.push(Branch { anchor: branch.anchor, steps: branch.steps[..kept].to_vec() });
            }
        }
        Self { branches }
    }

    /// Splits `p/text()="s"` into `p/text()` and `s`, if it has that form.
    pub(crate) fn take_text_constant(&mut self) -> Option<String> {
        let [Branch { steps, .. }] = &mut self.branches[..] else { return None };
        let last = steps.last_mut().filter(|last| last.test == Test::Text)?;
        let [Expr::Compare(Operator::Equal, left, right)] = &last.predicates[..] else { return None };
        let (Expr::Path(path), Expr::Literal(constant)) = (&**left, &**right) else { return None };
        let constant = (*path == Self::here()).then(|| constant.clone())?;
        last.predicates.clear();
        Some(constant)
    }
}
