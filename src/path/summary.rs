//! Strings, numbers and booleans of a whole stream, such as `count(//a) * 2`, worked out in one pass.
//!
//! Each set of nodes in such an expression is needed only for one fact: how many they are, their sum, the first
//! value. A variable gathers that fact, which at the end takes the place of the set. A part that needs more
//! becomes a value of the root, for which the engine may hold the input.

use super::capture::Capture;
use super::doubts::{Doubt, Doubts};
use super::eval::{Context, Evaluator, Fold, Memory, parse_number};
use super::expression::Expression;
use super::plan::{Slots, simplify};
use super::query::Query;
use super::run::Batches;
use super::syntax::{Expr, Function, Path, Start, Type};
use super::tree::{Halt, NodeId, Spool};
use super::visitor::{Ancestry, Interest, Node, NodeKind, Variable, Visitor};
use crate::base::error::{Error, Result};
use crate::sax::{Event, Flow, Fork, Joined, Parallel, Seed, Settings, Workplace};

#[derive(Clone, Copy, PartialEq)]
enum Need {
    Count,
    Exists,
    /// `sum`, `min` or `max`.
    Fold(Function),
    FirstValue,
    /// The value of the whole part, which has this type.
    Whole(Type),
}

#[derive(Clone)]
struct Fact {
    need: Need,
    count: u64,
    /// How many of its matches are open, counted from one that is being captured.
    open: usize,
    fold: Fold,
    text: Vec<u8>,
}

pub(crate) struct Summary {
    exprs: Vec<Expr>,
    /// By variable, from 1.
    facts: Vec<Fact>,
    capture: Capture,
    doubts: Doubts,
    /// The name of the last input.
    file: String,
    /// Reading ends once no fact can change.
    pub(crate) stops_early: bool,
}

fn is_constant(expr: &Expr) -> bool {
    expr.value_type() != Type::Nodes
        && !matches!(expr, Expr::Call(Function::Lang | Function::FileName, _) | Expr::Over(..))
        && expr.operands().iter().all(is_constant)
}

/// Takes the expression and the need that a part comes down to, and its nodes if it is a comparison that has become
/// their predicate.
type Replace<'a> = dyn FnMut(Expr, Need, Option<&Expr>) -> Option<Expr> + 'a;

/// Hands `replace` each part that needs the document.
fn each_fact(expr: &mut Expr, as_boolean: bool, replace: &mut Replace) {
    let mut compared = None;
    let has_nodes = |expr: &Expr| expr.value_type() == Type::Nodes;
    let (source, need) = match &*expr {
        nodes if has_nodes(nodes) => (nodes.clone(), if as_boolean { Need::Exists } else { Need::FirstValue }),
        whole if whole.operands().iter().any(|part| part.value_type().is_sequence()) => {
            (expr.clone(), Need::Whole(expr.value_type()))
        }
        Expr::If(_) => {
            let parts = expr.operands_mut().iter_mut().enumerate();
            return parts.for_each(|(index, part)| each_fact(part, index == 0, replace));
        }
        Expr::Call(Function::Count, arguments) if has_nodes(&arguments[0]) => (arguments[0].clone(), Need::Count),
        Expr::Call(function @ (Function::Sum | Function::Min | Function::Max), arguments)
            if has_nodes(&arguments[0]) =>
        {
            (arguments[0].clone(), Need::Fold(*function))
        }
        Expr::Compare(comparison, operands) if operands.iter().any(has_nodes) => match &**operands {
            [nodes, constant] if is_constant(constant) && constant.value_type() != Type::Boolean => {
                let predicate = Expr::compare(*comparison, Expr::relative(Vec::new()), constant.clone());
                let mut passing = Expr::Path(Path {
                    start: Start::Filter(Box::new(nodes.clone()), vec![predicate]),
                    steps: Vec::new(),
                });
                simplify(&mut passing);
                compared = Some(nodes);
                (passing, Need::Exists)
            }
            _ => (expr.clone(), Need::Whole(Type::Boolean)),
        },
        Expr::Call(function, arguments)
            if function.takes_a_node() || (*function == Function::StringJoin && has_nodes(&arguments[0])) =>
        {
            (expr.clone(), Need::Whole(expr.value_type()))
        }
        // The value of a node may be too large to hold, and the evaluator need not.
        Expr::Call(Function::Contains | Function::StringLength, arguments) if has_nodes(&arguments[0]) => {
            (expr.clone(), Need::Whole(expr.value_type()))
        }
        Expr::Call(function @ (Function::Exists | Function::Empty), arguments) if has_nodes(&arguments[0]) => {
            // It becomes the boolean that its fact is.
            let function = if *function == Function::Exists { Function::Boolean } else { Function::Not };
            *expr = Expr::Call(function, arguments.clone());
            return each_fact(expr, as_boolean, replace);
        }
        other => {
            let as_boolean =
                matches!(other, Expr::And(_) | Expr::Or(_) | Expr::Call(Function::Not | Function::Boolean, _));
            return expr.operands_mut().iter_mut().for_each(|part| each_fact(part, as_boolean, replace));
        }
    };
    if let Some(constant) = replace(source, need, compared) {
        *expr = constant;
    }
}

impl Fact {
    fn new(need: Need) -> Self {
        let fold = Fold::new(if let Need::Fold(function) = need { function } else { Function::Sum });
        Self { need, count: 0, open: 0, fold, text: Vec::new() }
    }

    fn constant(&self) -> Expr {
        let truth = |holds| Expr::Call(if holds { Function::True } else { Function::False }, Vec::new());
        match self.need {
            Need::Count => Expr::number(self.count as f64),
            Need::Exists => truth(self.count > 0),
            Need::Fold(_) => Expr::number(self.fold.result()),
            Need::Whole(Type::Boolean) => truth(self.text == b"true"),
            Need::Whole(Type::Number) => Expr::number(parse_number(&self.text)),
            Need::FirstValue | Need::Whole(_) => Expr::Literal(self.text[..].into()),
        }
    }
}

impl Summary {
    /// Adds what the expressions need to a query that has no variables yet.
    pub(crate) fn new(expressions: Vec<Expression>, query: &mut Query, settings: &Settings) -> Self {
        let (mut exprs, mut facts): (Vec<_>, _) =
            (expressions.into_iter().map(|expression| expression.expr).collect(), Vec::new());
        let mut add = |source: Expr, need, is_written| {
            let text = if let Expr::Path(path) = &source { path.watch().map(|watch| watch.text.clone()) } else { None };
            let variable = query.plan.add_values(Variable::ROOT, source, true);
            query.mark_record(variable);
            if let Some(text) = text.filter(|_| is_written) {
                query.label(variable, &text);
            }
            facts.push(Fact::new(need));
        };
        let mut compared = Vec::new();
        for expr in &mut exprs {
            each_fact(expr, false, &mut |source, need, original| {
                add(source, need, original.is_none());
                compared.extend(original.cloned());
                None
            });
        }
        // That a comparison never holds is an answer. Only its path is to get a hint.
        compared.into_iter().for_each(|nodes| add(nodes, Need::Exists, true));
        Self::of(exprs, facts, settings)
    }

    fn of(exprs: Vec<Expr>, facts: Vec<Fact>, settings: &Settings) -> Self {
        let (doubts, file) = Default::default();
        Self { exprs, facts, capture: Capture::new(settings), doubts, stops_early: false, file }
    }

    /// Forgets what it has gathered.
    pub(crate) fn reset(&mut self) {
        self.facts.iter_mut().for_each(|fact| *fact = Fact::new(fact.need));
        self.doubts = Doubts::default();
    }

    /// After the run: each expression as a string and as a boolean.
    pub(crate) fn results(&self, settings: &Settings) -> Result<Vec<(Vec<u8>, bool)>> {
        let (mut facts, mut slots, mut exprs) = (self.facts.iter(), Slots::default(), self.exprs.clone());
        for expr in &mut exprs {
            each_fact(expr, false, &mut |_, _, _| facts.next().map(Fact::constant));
            slots.prepare(expr);
        }
        let (spool, mut memory) = (Spool::new(settings.budget())?, Memory::new(slots, 0, settings));
        memory.file = self.file.clone().into();
        let (evaluator, root) = (Evaluator { tree: &spool, memory: &memory }, Context::of(NodeId::ROOT));
        let results = exprs.iter().map(|expr| {
            let truth = evaluator.boolean(expr, root)?;
            memory.observer.roll_back();
            let text = evaluator.text(expr, root)?.into_owned();
            memory.observer.commit();
            Ok((text, truth))
        });
        let results = results.collect::<std::result::Result<_, _>>();
        let mut doubts = self.doubts.clone();
        doubts.join(memory.observer.take_doubts());
        doubts.report(&settings.report);
        results.map_err(|halt| match halt {
            Halt::Failed(error) => error,
            _ => Error::usage("the expression needs more of the document than was gathered"),
        })
    }
}

impl Visitor for Summary {
    #[inline]
    fn enter(&mut self, variable: Variable, node: &Node) -> Result<()> {
        let fact = &mut self.facts[variable.index() - 1];
        if let (Need::Fold(_), NodeKind::Element) = (fact.need, node.kind) {
            node.check_is_in_one_shard()?;
        }
        if matches!(fact.need, Need::Count | Need::Fold(_)) && node.is_of_other_shard() {
            return Ok(());
        }
        fact.count += 1;
        match fact.need {
            Need::Count | Need::Exists => Ok(()),
            Need::FirstValue if fact.count > 1 => {
                fact.open += usize::from(fact.open > 0);
                Ok(())
            }
            _ => {
                fact.open += 1;
                self.capture.begin(node, variable.index() - 1)
            }
        }
    }

    #[inline]
    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        let fact = &mut self.facts[variable.index() - 1];
        let is_captured = fact.open == 1 || (fact.open > 1 && fact.need != Need::FirstValue);
        fact.open = fact.open.saturating_sub(1);
        if !is_captured {
            return Ok(());
        }
        self.capture.end(|index, value| {
            let fact = &mut self.facts[index];
            if let Need::Fold(_) = fact.need {
                let number = parse_number(value);
                if number.is_nan() {
                    self.doubts.add(Doubt::NoNumber, value);
                }
                fact.fold.add(value, number);
            } else {
                value.clone_into(&mut fact.text);
            }
            Ok(())
        })
    }

    fn interest(&self) -> Interest {
        self.capture.interest()
    }

    fn event(&mut self, event: &Event, _: &Ancestry) -> Result<()> {
        self.capture.event(event)
    }

    fn begin_input(&mut self, name: &str) -> Result<()> {
        name.clone_into(&mut self.file);
        Ok(())
    }

    fn stop(&self) -> Option<Flow> {
        let is_final =
            |fact: &Fact| fact.count > 0 && fact.open == 0 && !matches!(fact.need, Need::Count | Need::Fold(_));
        (self.stops_early && self.facts.iter().all(is_final)).then_some(Flow::Stop)
    }
}

impl Batches for Summary {}

/// Facts of which nothing is known yet.
pub(crate) struct SummarySeed(Vec<Fact>);

impl Seed for SummarySeed {
    type Helper<'a> = Summary;
    type Part = Summary;

    fn begin(&self, place: Workplace) -> Result<Summary> {
        Ok(Summary::of(Vec::new(), self.0.clone(), place.settings))
    }

    fn end(&self, helper: Summary) -> Result<Summary> {
        Ok(helper)
    }
}

impl Parallel for Summary {
    type Seed = SummarySeed;

    fn is_between(&self) -> bool {
        self.facts.iter().all(|fact| fact.open == 0)
    }

    fn seed(&self, _: Fork) -> Option<SummarySeed> {
        Some(SummarySeed(self.facts.iter().map(|fact| Fact::new(fact.need)).collect()))
    }

    fn join(&mut self, part: Self, _: &Joined) -> Result<bool> {
        // Reading must end at the very place at which it would with one thread.
        if self.stops_early
            && self.facts.iter().zip(&part.facts).any(|(fact, later)| fact.count == 0 && later.count > 0)
        {
            return Ok(false);
        }
        for (fact, later) in self.facts.iter_mut().zip(part.facts) {
            fact.fold.join(&later.fold);
            if fact.count == 0 {
                fact.text = later.text;
            }
            fact.count += later.count;
        }
        self.doubts.join(part.doubts);
        self.file = if part.file.is_empty() { std::mem::take(&mut self.file) } else { part.file };
        Ok(true)
    }
}
