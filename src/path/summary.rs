//! Strings, numbers and booleans of a whole stream, such as `count(//a) * 2`, worked out in one pass.
//!
//! Each set of nodes in such an expression is needed only for one fact: how many they are, their sum, the first
//! value. A variable gathers that fact, which at the end takes the place of the set. A part that needs more
//! becomes a value of the root, for which the engine may hold the input.

use super::capture::Capture;
use super::eval::{Context, Evaluator, Fold, Memory};
use super::expression::Expression;
use super::plan::records::Batching;
use super::plan::{Slots, simplify};
use super::query::Query;
use super::run::{Batch, Batches, Record};
use super::syntax::{Expr, Function, Path, Start, Type};
use super::tree::{Halt, NodeId, Spool};
use super::visitor::{Ancestry, Interest, Node, NodeKind, Variable, Visitor};
use crate::base::error::{Error, Result};
use crate::sax::{Event, Flow, Fork, HelperResources, Joined, Parallel, Seed, Settings};
use crate::value::exact::Number;
use crate::value::{Fault, Unreadable};

#[derive(Clone, Copy, PartialEq)]
enum Need {
    Count,
    Exists,
    /// `sum`, `avg`, `min` or `max`.
    Fold(Function),
    FirstValue,
    /// The first value where it is sure to be taken for a number, so that an error can have the place of the value.
    FirstNumber,
    /// The value for a function that refuses several, with that function if it is sure to be called.
    OnlyValue(Option<Function>),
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
    /// By `fact_index`.
    facts: Vec<Fact>,
    capture: Capture,
    doubts: Unreadable,
    /// The name of the last input.
    file: String,
    /// Reading ends once no fact can change.
    pub(crate) stops_early: bool,
}

/// The root is the only variable without a fact.
#[inline]
fn fact_index(variable: Variable) -> usize {
    variable.index() - 1
}

fn is_constant(expr: &Expr) -> bool {
    expr.value_type() != Type::Nodes
        && !matches!(expr, Expr::Call(Function::Lang | Function::FileName, _) | Expr::Over(..))
        && expr.operands().iter().all(is_constant)
}

/// Takes the expression and the need that a part comes down to, and its nodes if it is a comparison that has become
/// their predicate.
type Replace<'a> = dyn FnMut(Expr, Need, Option<&Expr>) -> Option<Expr> + 'a;

/// Hands `replace` each part that needs the document. `of_nodes` is what is needed of `expr`, if it gives nodes.
/// `is_sure` says that it is evaluated whatever the other parts give.
fn each_fact(expr: &mut Expr, of_nodes: Need, is_sure: bool, replace: &mut Replace) {
    let mut compared = None;
    let has_nodes = |expr: &Expr| expr.value_type() == Type::Nodes;
    let (source, need) = match &*expr {
        nodes if has_nodes(nodes) => (nodes.clone(), of_nodes),
        whole if whole.operands().iter().any(|part| part.value_type().is_sequence()) => {
            (expr.clone(), Need::Whole(expr.value_type()))
        }
        Expr::If(_) => {
            let [condition, branches @ ..] = expr.operands_mut() else { return };
            each_fact(condition, Need::Exists, false, replace);
            for branch in branches {
                each_fact(branch, Need::FirstValue, false, replace);
            }
            return;
        }
        Expr::Call(Function::Count, arguments) if has_nodes(&arguments[0]) => (arguments[0].clone(), Need::Count),
        Expr::Call(function, arguments) if function.is_fold() && has_nodes(&arguments[0]) => {
            (arguments[0].clone(), Need::Fold(*function))
        }
        // Only the evaluator knows that `number()` excuses the values in it.
        Expr::Call(Function::Number, arguments)
            if arguments[0].value_type() == Type::Number
                && !is_constant(&arguments[0])
                && !matches!(arguments[0], Expr::Call(Function::Count, _)) =>
        {
            (expr.clone(), Need::Whole(Type::Number))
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
            return each_fact(expr, of_nodes, is_sure, replace);
        }
        other => {
            let need = match other {
                Expr::And(_) | Expr::Or(_) | Expr::Call(Function::Not | Function::Boolean, _) => Need::Exists,
                Expr::Arithmetic(..) if is_sure => Need::FirstNumber,
                Expr::Call(function, arguments) if function.takes_single_values(arguments.len()) => {
                    Need::OnlyValue(is_sure.then_some(*function))
                }
                _ => Need::FirstValue,
            };
            let is_sure = is_sure && !matches!(other, Expr::And(_) | Expr::Or(_));
            for part in expr.operands_mut() {
                each_fact(part, need, is_sure, replace);
            }
            return;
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
            Need::Count => Expr::number(self.count.into()),
            Need::Exists => truth(self.count > 0),
            Need::Fold(_) => Expr::number(self.fold.result()),
            Need::Whole(Type::Boolean) => truth(self.text == b"true"),
            Need::Whole(Type::Number) => Expr::number(Number::of_text(&self.text).unwrap_or(Number::NAN)),
            // The function will refuse that.
            Need::OnlyValue(_) if self.count > 1 => Expr::List(vec![Expr::Literal(self.text[..].into()); 2]),
            _ => Expr::Literal(self.text[..].into()),
        }
    }
}

impl Summary {
    /// Adds what the expressions need to a query that has no variables yet.
    pub(crate) fn new(expressions: Vec<Expression>, query: &mut Query, settings: &Settings) -> Self {
        let mut exprs: Vec<_> = expressions.into_iter().map(|expression| expression.expr).collect();
        let mut facts = Vec::new();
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
            each_fact(expr, Need::FirstValue, true, &mut |source, need, original| {
                add(source, need, original.is_none());
                compared.extend(original.cloned());
                None
            });
        }
        // That a comparison never holds is an answer. Only its path is to get a hint.
        for nodes in compared {
            add(nodes, Need::Exists, true);
        }
        if query.plan.bindings.iter().all(|binding| binding.value.is_none()) {
            let records = query.variables().skip(1).collect();
            // The value of a nested match is known only with that of the outermost.
            let takes_nested = facts.iter().all(|fact| matches!(fact.need, Need::Count | Need::Exists));
            query.batching = Some(Batching { records, takes_nested, takes_leaves: true, ..Batching::default() });
        }
        Self::of(exprs, facts, settings)
    }

    fn of(exprs: Vec<Expr>, facts: Vec<Fact>, settings: &Settings) -> Self {
        let doubts = Unreadable::new(settings.lenient);
        Self { exprs, facts, capture: Capture::new(settings), doubts, stops_early: false, file: String::new() }
    }

    /// Stands for the calls that the events of a record would bring.
    #[inline]
    fn take_record(&mut self, record: &Record) -> Result<()> {
        let mut needs_value = false;
        for variable in record.matches.variables() {
            let fact = &mut self.facts[fact_index(variable)];
            if matches!(fact.need, Need::Count | Need::Exists) {
                fact.count += 1;
            } else {
                needs_value = true;
                record.with_any_node(|node| self.enter(variable, node))?;
            }
        }
        if !needs_value {
            return Ok(());
        }
        if record.kind() != NodeKind::Attribute {
            self.capture.element(&record.tape)?;
        }
        self.leave_all(record.matches, record.ancestry)
    }

    /// Forgets what it has gathered.
    pub(crate) fn reset(&mut self) {
        for fact in &mut self.facts {
            *fact = Fact::new(fact.need);
        }
        self.doubts = self.doubts.fork();
    }

    /// After the run: each expression as a string and as a boolean.
    pub(crate) fn results(&self, settings: &Settings) -> Result<Vec<(Vec<u8>, bool)>> {
        let mut facts = self.facts.iter();
        let mut slots = Slots::default();
        let mut exprs = self.exprs.clone();
        for expr in &mut exprs {
            each_fact(expr, Need::FirstValue, true, &mut |_, _, _| facts.next().map(Fact::constant));
            slots.prepare(expr);
        }
        let spool = Spool::new(settings.budget())?;
        let mut memory = Memory::new(slots, 0, settings);
        memory.file = self.file.clone().into();
        let evaluator = Evaluator { tree: &spool, memory: &memory };
        let root = Context::of(NodeId::ROOT);
        let results = exprs.iter().map(|expr| {
            let truth = evaluator.boolean(expr, root)?;
            memory.observer.roll_back();
            let text = evaluator.text(expr, root)?.into_owned();
            memory.observer.commit()?;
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
        let fact = &mut self.facts[fact_index(variable)];
        if let (Need::Fold(_), NodeKind::Element) = (fact.need, node.kind) {
            node.check_is_in_one_shard()?;
        }
        if matches!(fact.need, Need::Count | Need::Fold(_)) && node.is_of_other_shard() {
            return Ok(());
        }
        fact.count += 1;
        match fact.need {
            Need::Count | Need::Exists => Ok(()),
            Need::FirstValue | Need::FirstNumber if fact.count > 1 => {
                fact.open += usize::from(fact.open > 0);
                Ok(())
            }
            _ => {
                fact.open += 1;
                self.capture.begin(node, fact_index(variable))
            }
        }
    }

    #[inline]
    fn leave(&mut self, variable: Variable, _: &Ancestry) -> Result<()> {
        let fact = &mut self.facts[fact_index(variable)];
        let is_captured =
            fact.open == 1 || (fact.open > 1 && !matches!(fact.need, Need::FirstValue | Need::FirstNumber));
        fact.open = fact.open.saturating_sub(1);
        if !is_captured {
            return Ok(());
        }
        self.capture.end(|index, value| {
            let fact = &mut self.facts[index];
            let number = || Number::of_text(value).or(value.trim_ascii().is_empty().then_some(Number::NAN));
            match fact.need {
                Need::Fold(_) => {
                    let number = number();
                    if number.is_none() {
                        self.doubts.refuse("", Fault::NoNumber, value)?;
                    }
                    fact.fold.add(value, number.unwrap_or(Number::NAN));
                    return Ok(());
                }
                // Under `--lenient` the evaluator counts it in the end.
                Need::FirstNumber if number().is_none() => self.doubts.fork().refuse("", Fault::NoNumber, value)?,
                Need::OnlyValue(Some(function)) if fact.count > 1 => {
                    self.doubts.refuse(&format!("{}()", function.name()), Fault::SecondValue, value)?;
                }
                _ => {}
            }
            value.clone_into(&mut fact.text);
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
        let is_final = |fact: &Fact| {
            fact.count > 0 && fact.open == 0 && !matches!(fact.need, Need::Count | Need::Fold(_) | Need::OnlyValue(_))
        };
        (self.stops_early && self.facts.iter().all(is_final)).then_some(Flow::Stop)
    }
}

impl Batches for Summary {
    fn batch(&mut self, batch: &mut Batch) -> Result<()> {
        if !self.is_between() {
            return Ok(());
        }
        while self.stop().is_none()
            && let Some(record) = batch.next_record()?
        {
            self.take_record(&record).inspect_err(|_| batch.blame_leaving())?;
        }
        Ok(())
    }
}

/// Facts of which nothing is known yet.
pub(crate) struct SummarySeed(Vec<Fact>);

impl Seed for SummarySeed {
    type Helper<'a> = Summary;
    type Part = Summary;

    fn begin(&self, resources: HelperResources) -> Result<Summary> {
        Ok(Summary::of(Vec::new(), self.0.clone(), resources.settings))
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
        // A second value is an error at its own place.
        let has_second = |(fact, later): (&Fact, &Fact)| {
            matches!(fact.need, Need::OnlyValue(Some(_))) && fact.count + later.count > 1
        };
        if self.facts.iter().zip(&part.facts).any(has_second) {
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
        if !part.file.is_empty() {
            self.file = part.file;
        }
        Ok(true)
    }
}
