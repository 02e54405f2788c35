//! The completable lists of children, as expressions without recursion.
//!
//! The paper's grammar has a variable for each node of the content models and for each element: a
//! reading node derives its element and then the next node, and an element derives its own tag or
//! its content. Variables that derive one another have one language. If a rule can double them, it is
//! every word over their letters; otherwise it is `Left* (a rule that leaves them) Right*`.

use crate::base::error::{Error, Result};
use crate::check::compiled::Compiled;
use crate::check::model::{ANY, Node, NodeId, Symbol, TEXT};
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// Recognising recurses this deep at most, whatever the document.
const TALLEST: usize = 2500;

/// The cost of what can never be completed.
pub(super) const UNUSABLE: u64 = u64::MAX;

pub(super) type ExprId = usize;

#[derive(Clone, Default)]
pub(super) struct Letters(Vec<u64>);

impl Letters {
    #[inline]
    pub(super) fn has(&self, symbol: Symbol) -> bool {
        self.0.get(symbol as usize / 64).is_some_and(|word| word >> (symbol % 64) & 1 == 1)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    fn add(&mut self, symbol: Symbol) {
        self.0.resize(self.0.len().max(symbol as usize / 64 + 1), 0);
        self.0[symbol as usize / 64] |= 1 << (symbol % 64);
    }

    fn add_all(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        for (word, more) in self.0.iter_mut().zip(&other.0) {
            *word |= more;
        }
    }
}

/// Over variables, or over expressions.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Rule {
    Letter(Symbol),
    One(usize),
    Two(usize, usize),
}

#[derive(Default)]
pub(super) struct Expr {
    pub(super) left: Letters,
    pub(super) middle: Vec<Rule>,
    pub(super) right: Letters,
    pub(super) letters: Letters,
    height: usize,
}

/// The variables are the nodes, then the symbols.
pub(super) struct Grammar {
    pub(super) expressions: Vec<Expr>,
    expression_of: Vec<ExprId>,
    /// The fewest elements that complete each variable with nothing of the document in them.
    costs: Vec<u64>,
    /// The variable that a fork, or ANY, gets its cost from.
    cheapest: Vec<usize>,
    nodes: usize,
}

impl Rule {
    fn parts(self) -> impl Iterator<Item = usize> {
        let parts = match self {
            Self::Letter(_) => [None, None],
            Self::One(only) => [Some(only), None],
            Self::Two(first, second) => [Some(first), Some(second)],
        };
        parts.into_iter().flatten()
    }
}

fn rules_of(schema: &Compiled) -> Vec<Vec<Rule>> {
    let models = &schema.models;
    let nodes = schema.models.nodes.len();
    let of_nodes = models.nodes.iter().map(|node| match node {
        Node::Read(symbol, next) => vec![Rule::Two(nodes + *symbol as usize, *next as usize)],
        Node::Fork(targets) => targets.iter().map(|&target| Rule::One(target as usize)).collect(),
        Node::Accept(_) => Vec::new(),
    });
    let of_symbols = models.starts.iter().zip(0..).map(|(start, symbol)| match (start, symbol) {
        (_, TEXT) => vec![Rule::Letter(TEXT)],
        (_, ANY) => (0..models.starts.len())
            .filter(|&other| other != ANY as usize)
            .map(|other| Rule::One(nodes + other))
            .collect(),
        (Some(start), _) => vec![Rule::One(*start as usize), Rule::Letter(symbol)],
        (None, _) => Vec::new(),
    });
    of_nodes.chain(of_symbols).collect()
}

impl Grammar {
    pub(super) fn new(schema: &Compiled) -> Result<Self> {
        let mut rules = rules_of(schema);
        let mut grammar = Self::with_costs(schema, &rules);
        for (variable, rules) in rules.iter_mut().enumerate() {
            rules.retain(|rule| rule.parts().chain([variable]).all(|part| grammar.costs[part] != UNUSABLE));
        }
        for component in &components(&rules) {
            grammar.add_component(component, &rules)?;
        }
        Ok(grammar)
    }

    fn with_costs(schema: &Compiled, rules: &[Vec<Rule>]) -> Self {
        let costs = vec![UNUSABLE; rules.len()];
        let cheapest = vec![0; rules.len()];
        let nodes = schema.models.nodes.len();
        let mut grammar =
            Self { expressions: Vec::new(), expression_of: vec![usize::MAX; rules.len()], costs, cheapest, nodes };
        grammar.find_costs(schema, rules);
        grammar
    }

    /// Knuth's form of Dijkstra's algorithm. What it never reaches is unusable.
    fn find_costs(&mut self, schema: &Compiled, rules: &[Vec<Rule>]) {
        let mut users = vec![Vec::new(); rules.len()];
        for (variable, rules) in rules.iter().enumerate() {
            for &rule in rules {
                for part in rule.parts() {
                    users[part].push((variable, rule));
                }
            }
        }
        let ends = (0..self.nodes).filter(|&node| matches!(schema.models.nodes[node], Node::Accept(_)));
        let mut heap: BinaryHeap<_> =
            ends.chain([self.nodes + TEXT as usize]).map(|variable| Reverse((0, variable, variable))).collect();
        while let Some(Reverse((cost, variable, source))) = heap.pop() {
            if self.costs[variable] != UNUSABLE {
                continue;
            }
            self.costs[variable] = cost;
            self.cheapest[variable] = source;
            for &(user, rule) in
                users[variable].iter().filter(|(_, rule)| rule.parts().all(|part| self.costs[part] != UNUSABLE))
            {
                // The variables after ANY are the elements, each of which costs one itself.
                let own = u64::from(user > self.nodes + ANY as usize);
                // Costs can grow exponentially. The cap keeps their sums from overflowing.
                let total = rule.parts().fold(own, |sum, part| sum + self.costs[part]).min(1 << 60);
                heap.push(Reverse((total, user, variable)));
            }
        }
    }

    fn add_component(&mut self, component: &[usize], rules: &[Vec<Rule>]) -> Result<()> {
        let id = self.expressions.len();
        let mut expr = Expr::default();
        let mut doubles = false;
        for &variable in component {
            self.expression_of[variable] = id;
        }
        for &rule in component.iter().flat_map(|&variable| &rules[variable]) {
            let rule = match rule {
                Rule::Letter(symbol) => Rule::Letter(symbol),
                Rule::One(only) => Rule::One(self.expression_of[only]),
                Rule::Two(first, second) => Rule::Two(self.expression_of[first], self.expression_of[second]),
            };
            for part in rule.parts().filter(|&part| part != id) {
                expr.letters.add_all(&self.expressions[part].letters);
            }
            match rule {
                Rule::Two(first, second) if first == id && second == id => doubles = true,
                Rule::Two(first, second) if second == id => expr.left.add_all(&self.expressions[first].letters),
                Rule::Two(first, second) if first == id => expr.right.add_all(&self.expressions[second].letters),
                Rule::One(only) if only == id => {}
                leaving => expr.middle.push(leaving),
            }
            if let Rule::Letter(symbol) = rule {
                expr.letters.add(symbol);
            }
        }
        if doubles {
            expr = Expr { left: expr.letters.clone(), letters: expr.letters, ..Expr::default() };
        }
        expr.middle.sort_unstable();
        expr.middle.dedup();
        if let [Rule::One(same)] = &expr.middle[..]
            && expr.left.is_empty()
            && expr.right.is_empty()
        {
            for &variable in component {
                self.expression_of[variable] = *same;
            }
            return Ok(());
        }
        expr.height = expr
            .middle
            .iter()
            .flat_map(|rule| rule.parts())
            .map(|part| self.expressions[part].height + 1)
            .max()
            .unwrap_or(0);
        if expr.height > TALLEST {
            return Err(Error::limit(format!(
                "the DTD chains more than the limit of {TALLEST} particles, which --potential cannot follow"
            )));
        }
        self.expressions.push(expr);
        Ok(())
    }

    /// What can follow at a node, to the end of its element.
    pub(super) fn from(&self, node: NodeId) -> ExprId {
        self.expression_of[node as usize]
    }

    /// The fewest elements to add from a node to the end of its element.
    pub(super) fn cost_from(&self, node: NodeId) -> u64 {
        self.costs[node as usize]
    }

    /// The size of the smallest valid element of a type.
    pub(super) fn cost_of(&self, symbol: Symbol) -> u64 {
        self.costs[self.nodes + symbol as usize]
    }

    /// The branch of a fork that ends its element soonest.
    pub(super) fn cheapest_branch(&self, fork: NodeId) -> NodeId {
        self.cheapest[fork as usize] as NodeId
    }
}

/// By symbol: how many elements the smallest valid one of that type is made of.
pub(in crate::check) fn smallest_elements(schema: &Compiled) -> Vec<Option<u64>> {
    let grammar = Grammar::with_costs(schema, &rules_of(schema));
    grammar.costs[grammar.nodes..].iter().map(|&cost| (cost != UNUSABLE).then_some(cost)).collect()
}

/// The strongly connected components, each after all that it leads to (Tarjan's algorithm).
fn components(rules: &[Vec<Rule>]) -> Vec<Vec<usize>> {
    /// A variable on the path of the search.
    struct Visit {
        variable: usize,
        /// Which of its targets comes next.
        next: usize,
        /// The height of `stack` once the variable is on it.
        height: usize,
    }
    const DONE: usize = usize::MAX;
    let targets: Vec<Vec<usize>> =
        rules.iter().map(|rules| rules.iter().flat_map(|rule| rule.parts()).collect()).collect();
    // A variable's low link is a height of `stack`, from 1.
    let mut low = vec![0; rules.len()];
    let mut stack = Vec::new();
    let mut found = Vec::new();
    for root in 0..rules.len() {
        if low[root] != 0 {
            continue;
        }
        let mut path = vec![Visit { variable: root, next: 0, height: 0 }];
        while let Some(Visit { variable, next, height }) = path.last_mut() {
            if low[*variable] == 0 {
                stack.push(*variable);
                low[*variable] = stack.len();
                *height = stack.len();
            }
            match targets[*variable].get(*next) {
                Some(&target) if low[target] == 0 => path.push(Visit { variable: target, next: 0, height: 0 }),
                Some(&target) => {
                    low[*variable] = low[*variable].min(low[target]);
                    *next += 1;
                }
                None => {
                    if low[*variable] == *height {
                        let component = stack.split_off(*height - 1);
                        for &member in &component {
                            low[member] = DONE;
                        }
                        found.push(component);
                    }
                    path.pop();
                }
            }
        }
    }
    found
}
