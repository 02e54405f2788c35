//! `/r/u[@id = current()/@by]`, by an index of all `/r/u` that is made once.

use super::memory::Index;
use super::{Context, Evaluator, Order, Take};
use crate::path::syntax::Expr;
use crate::path::tree::{Eval, List, NodeId, Tree};
use std::hash::BuildHasher;
use std::rc::Rc;

impl<'a, T: Tree<'a>> Evaluator<'a, T> {
    /// Hands over, in any order, the nodes of a `Traversal::LookUp`.
    pub(super) fn by_key(&self, operands: &'a [Expr], inner: &'a [Expr], context: Context, take: Take) -> Eval<bool> {
        let set = &operands[0];
        let values = &operands[1];
        let key = &inner[0];
        let predicates = &inner[1..];
        let budget = &self.memory.budget;
        let index = self.of_set(set, context, |cache| &mut cache.index, |set| self.index_by(set, key, context))?;
        // The predicates include the equation, so a hash that is equal by chance does no harm.
        let mut by_parent = List::<(u64, NodeId)>::default();
        self.each_value(values, context, &mut |value| {
            let hash = self.memory.hasher.hash_one(value);
            for place in index.first_from((hash, NodeId::ROOT))?..index.len() {
                let (own, node) = index.get(place)?;
                if own != hash {
                    break;
                }
                by_parent.push((self.parent_of(node)?.map_or(0, |parent| parent.at), node), budget)?;
            }
            Ok(true)
        })?;
        by_parent.sort(budget)?;
        let mut siblings = List::default();
        for place in 0..by_parent.len() {
            let (parent, node) = by_parent.get(place)?;
            siblings.push(node, budget)?;
            if place + 1 == by_parent.len() || by_parent.get(place + 1)?.0 != parent {
                self.by_listing(predicates, &siblings, 0..siblings.len(), false, take)?;
                siblings.truncate(0);
            }
        }
        Ok(true)
    }

    fn index_by(&self, set: &'a Expr, key: &'a Expr, context: Context) -> Eval<Rc<Index>> {
        let mut index = Index::default();
        let budget = &self.memory.budget;
        self.each(set, context, Order::Any, &mut |node| {
            self.each_value(key, Context::of(node), &mut |value| {
                index.push((self.memory.hasher.hash_one(value), node), budget)?;
                Ok(true)
            })
        })?;
        index.sort(budget)?;
        Ok(Rc::new(index))
    }
}
