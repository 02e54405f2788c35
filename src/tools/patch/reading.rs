//! Reads the file of changes into a sorter, by key.

use super::key::RecordKey;
use crate::base::error::{Error, Result};
use crate::base::report::counted;
use crate::io::{Input, varint};
use crate::path::{Ancestry, Gaps, Interest, Query};
use crate::records::gatherer::{Copying, Gatherer, KeyMaker, Variables};
use crate::records::keys::{Keys, Later};
use crate::records::paths::add_elements;
use crate::records::paths::batch;
use crate::records::typed_key::{Key, add_columns};
use crate::sax::{DocumentType, Event, Prologs, Settings};
use crate::sort::Sorter;
use crate::tools::diff::canonical::Canonical;

pub(super) type Digest = [u8; blake3::OUT_LEN];

/// What a record in the file of changes stands for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// In a difference.
    Added,
    Removed,
    ChangedFrom,
    ChangedTo,
    /// Among plain records.
    Update,
    Deletion,
}

impl Role {
    pub(super) const ALL: [Self; 6] =
        [Self::Added, Self::Removed, Self::ChangedFrom, Self::ChangedTo, Self::Update, Self::Deletion];
}

/// What the sort key of such a record holds. Those of one key sort by their digests, and then by their numbers.
pub(super) struct Change<'a> {
    pub(super) key: &'a [u8],
    /// That of the old record, if a difference has one.
    pub(super) digest: Digest,
    pub(super) number: u64,
    pub(super) role: Role,
    /// For one that is added: how many records of its key were to stay as they are.
    pub(super) kept: u64,
    /// Its key for a message.
    pub(super) label: &'a [u8],
}

impl<'a> Change<'a> {
    pub(super) fn read(bytes: &'a [u8]) -> Option<Self> {
        let (mut rest, length) = bytes.split_last_chunk()?;
        let key = rest.split_off(..u32::from_le_bytes(*length) as usize)?;
        let digest = rest.split_off(..blake3::OUT_LEN)?.try_into().ok()?;
        let number = u64::from_be_bytes(rest.split_off(..8)?.try_into().ok()?);
        let role = Role::ALL[usize::from(*rest.split_off_first()?)];
        Some(Self { key, digest, number, role, kept: varint::take(&mut rest)?, label: rest })
    }
}

/// The numbers among `Keys` of the expressions that tell a record's role.
enum Form {
    /// The names of its parent and grandparent, the number of keys, and `kept`.
    Difference([usize; 3], usize),
    Plain(Option<usize>),
}

struct ChangeMaker {
    key: RecordKey,
    form: Form,
    canonical: Canonical,
    /// That of the last old record.
    old_digest: Digest,
    count: u64,
    keyless: u64,
    label: String,
}

impl ChangeMaker {
    fn role(&mut self, keys: &mut Keys) -> Result<(Role, u64)> {
        let (&[role, count, kept], wanted) = match &self.form {
            Form::Difference(numbers, wanted) => (numbers, *wanted),
            Form::Plain(rule) => {
                let is_deletion = rule.and_then(|rule| keys.take(rule)).is_some_and(|value| value == b"true");
                return Ok((if is_deletion { Role::Deletion } else { Role::Update }, 0));
            }
        };
        let mut number =
            |key| keys.take(key).and_then(|text| str::from_utf8(text).ok()?.parse::<u64>().ok()).unwrap_or(0);
        let (count, kept) = (number(count), number(kept));
        if count != wanted as u64 {
            let (own, wanted) = (counted(count, "key"), counted(wanted as u64, "key"));
            return Err(Error::usage(format!(
                "this difference has {own}, and -k gives {wanted}; give xdiff and xpatch the same"
            )));
        }
        match keys.take(role).unwrap_or_default() {
            b"added/new" => Ok((Role::Added, kept)),
            b"removed/old" => Ok((Role::Removed, 0)),
            b"changed/old" => Ok((Role::ChangedFrom, 0)),
            b"changed/new" => Ok((Role::ChangedTo, 0)),
            _ => Err(Error::usage("no difference from xdiff has a record here")),
        }
    }
}

impl KeyMaker for ChangeMaker {
    fn end_item(&mut self, keys: &mut Keys) -> Result<Option<&[u8]>> {
        let ((role, kept), own_digest) = (self.role(keys)?, self.canonical.digest());
        self.label.clear();
        if !self.key.take(keys, Some(&mut self.label)) {
            self.keyless += 1;
            return Ok(None);
        }
        // A new version keeps the digest of the old one just before it, and so stays beside that.
        match role {
            Role::Removed | Role::ChangedFrom => self.old_digest = own_digest,
            Role::ChangedTo => {}
            Role::Added | Role::Update | Role::Deletion => self.old_digest = Digest::default(),
        }
        self.count += 1;
        let bytes = &mut self.key.bytes;
        let length = bytes.len() as u32;
        bytes.extend_from_slice(&self.old_digest);
        bytes.extend_from_slice(&self.count.to_be_bytes());
        bytes.push(role as u8);
        varint::push(kept, bytes);
        bytes.extend_from_slice(self.label.as_bytes());
        bytes.extend_from_slice(&length.to_le_bytes());
        Ok(Some(bytes))
    }

    fn interest(&self) -> Interest {
        Interest::EVENTS.when(matches!(self.form, Form::Difference(..)))
    }

    fn event(&mut self, event: &Event, ancestry: &Ancestry) -> Result<()> {
        if let Form::Difference(..) = self.form { self.canonical.event(event, &ancestry.scope) } else { Ok(()) }
    }
}

/// How the records in the file of changes are found.
pub(super) enum Source<'a> {
    /// By the keys that it has, which get the types of these.
    Difference(&'a [Key]),
    Plain {
        path: &'a str,
        keys: &'a [Key],
        delete: Option<&'a str>,
    },
}

/// `host` is the document that the records will stand in.
pub(super) fn read(source: Source, with: Vec<Input>, host: &DocumentType, settings: &Settings) -> Result<Sorter> {
    let mut side = settings.for_side_input();
    // Without the DOCTYPE itself, the records have their own defaults written out even under an equal one.
    side.host = Some(DocumentType { doctype: None, ..host.clone() });
    let (mut query, mut keys) = (Query::new(&side), Keys::new(&side));
    query.prologs = Prologs::FirstOnly;
    let (item, key, form) = match source {
        Source::Difference(typed) => {
            let item = add_elements(&mut query, "/diff/*/old/* | /diff/*/new/*")?;
            let written: Vec<_> = (1..)
                .zip(typed)
                .map(|(number, key)| Key { path: format!("../../key[{number}]"), ..key.clone() })
                .collect();
            let columns = add_columns(&mut query, item, &written, Later::Ignored, &mut keys)?;
            let facts = ["concat(name(../..), '/', name(..))", "count(../../key)", "../../@kept"];
            let first = keys.add(&mut query, item, facts.into_iter().map(|fact| (fact, Later::Ignored)))?.start;
            // The paths are our own, and a difference need not have every part.
            query.forget_labels();
            (item, RecordKey::new(columns, true), Form::Difference([first, first + 1, first + 2], typed.len()))
        }
        Source::Plain { path, keys: typed, delete } => {
            let item = add_elements(&mut query, path)?;
            let columns = add_columns(&mut query, item, typed, Later::Ignored, &mut keys)?;
            let rule = delete.map(|rule| keys.add_condition(&mut query, item, rule)).transpose()?;
            batch(&mut query, [item], Gaps::Ignored);
            (item, RecordKey::new(columns, false), Form::Plain(rule))
        }
    };
    let (canonical, old_digest, label) = Default::default();
    let maker = ChangeMaker { key, form, canonical, old_digest, count: 0, keyless: 0, label };
    let sorter = Sorter::new(settings.budget().share(2), settings.threads);
    let mut gatherer = Gatherer::new(maker, keys, sorter, Variables { item, keys_end: usize::MAX }, Copying::Marked);
    gatherer.host = host.clone();
    query.compile(&side)?.run_parallel(with, &mut gatherer)?;
    if let Form::Plain(_) = gatherer.maker.form {
        gatherer.maker.key.report(&settings.report);
    }
    if let count @ 1.. = gatherer.maker.keyless {
        settings.report.warn(format!("--with: left out {} without a key", counted(count, "record")));
    }
    Ok(gatherer.sorter)
}
