//! Names for tables and columns that files and databases accept, and that differ in more than case.

use foldhash::{HashMap, HashSet};

/// PostgreSQL cuts a longer one.
const LONGEST: usize = 63;

/// PostgreSQL has these in every table.
const SYSTEM_COLUMNS: [&str; 6] = ["tableoid", "xmin", "cmin", "xmax", "cmax", "ctid"];

/// Gives each name once.
#[derive(Default)]
pub(super) struct Names {
    taken: HashSet<String>,
    /// The last number that was put after each name.
    numbers: HashMap<String, u64>,
}

/// The end of a path tells more than its start.
fn tail(name: &str, room: usize) -> &str {
    &name[name.ceil_char_boundary(name.len().saturating_sub(room))..]
}

impl Names {
    /// Keeps a name from being given.
    #[cfg(feature = "sqlite")]
    pub(super) fn reserve(&mut self, name: &str) {
        self.taken.insert(name.to_lowercase());
    }

    fn unique(&mut self, name: &str, spell: impl Fn(&str) -> String) -> String {
        let mut candidate = spell(tail(name, LONGEST));
        let stem = candidate.to_lowercase();
        while candidate.len() > LONGEST || !self.taken.insert(candidate.to_lowercase()) {
            let number = self.numbers.entry(stem.clone()).or_insert(1);
            *number += 1;
            let suffix = format!("_{number}");
            // Spelling may add a byte.
            candidate = spell(tail(name, LONGEST - 1 - suffix.len())) + &suffix;
        }
        candidate
    }

    pub(super) fn column(&mut self, name: &str) -> String {
        self.unique(
            name,
            |name| if SYSTEM_COLUMNS.contains(&name) { format!("{name}_") } else { name.replace('\0', "_") },
        )
    }

    /// It is that of a file too.
    pub(super) fn table(&mut self, name: &str) -> String {
        self.unique(name, |name| {
            let name = name.replace(|own: char| !own.is_alphanumeric() && !matches!(own, '-' | '.'), "_");
            // The first two would be hidden or an option, and the others are reserved.
            let is_special = [".", "-", "sqlite_", "pg_"].iter().any(|start| name.to_lowercase().starts_with(start));
            if is_special { format!("_{name}") } else { name }
        })
    }
}

/// For each table, as few of its names from the innermost on as tell it from the others.
pub(super) fn shortest(tables: &[Vec<String>]) -> Vec<String> {
    let mut lengths = vec![1; tables.len()];
    loop {
        let spell = |(names, &length): (&Vec<String>, &usize)| {
            names[..length].iter().rev().map(String::as_str).collect::<Vec<_>>().join("_")
        };
        let names: Vec<_> = tables.iter().zip(&lengths).map(spell).collect();
        let mut counts: HashMap<String, usize> = HashMap::default();
        for name in &names {
            *counts.entry(name.to_lowercase()).or_default() += 1;
        }
        let clashes = |&table: &usize| counts[&names[table].to_lowercase()] > 1 && names[table].len() < LONGEST;
        let growing: Vec<_> =
            (0..tables.len()).filter(clashes).filter(|&table| lengths[table] < tables[table].len()).collect();
        if growing.is_empty() {
            return names;
        }
        for table in growing {
            lengths[table] += 1;
        }
    }
}
