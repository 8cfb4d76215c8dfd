//! The rules in force, and the counters that prove they fired.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::fs::File;
use std::io::{Seek, Write};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};

static RULES: LazyLock<BTreeMap<String, Vec<u64>>> =
    LazyLock::new(|| parse(&std::env::var("FAULT_LAYER_RULES").unwrap_or_default()));

static COUNTERS: LazyLock<Mutex<Counters>> = LazyLock::new(|| {
    let file = std::env::var_os("FAULT_LAYER_COUNTS").and_then(|path| File::create(path).ok());
    Mutex::new(Counters { values: BTreeMap::new(), file })
});

struct Counters {
    values: BTreeMap<&'static str, u64>,
    file: Option<File>,
}

fn parse(rules: &str) -> BTreeMap<String, Vec<u64>> {
    let rule = |text: &str| {
        let (name, calls) = text.split_once('@').unwrap_or((text, ""));
        (name.to_owned(), calls.split(',').filter_map(|call| call.parse().ok()).collect())
    };
    rules.split_whitespace().map(rule).collect()
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Changes a counter and returns its new value. The file follows at once: the program may crash.
pub fn update(name: &'static str, change: impl FnOnce(u64) -> u64) -> u64 {
    let Counters { values, file } = &mut *lock(&COUNTERS);

    let value = change(values.get(name).copied().unwrap_or(0));
    values.insert(name, value);
    if let Some(file) = file {
        let mut text = String::new();
        for (name, value) in values {
            // With a fixed width the text never shrinks, so one write replaces it.
            let _ = writeln!(text, "{name} {value:020}");
        }
        let _ = file.rewind().and_then(|()| file.write_all(text.as_bytes()));
    }
    value
}

pub fn count(name: &'static str) -> u64 {
    update(name, |value| value + 1)
}

pub fn set(name: &'static str, value: u64) {
    update(name, |_| value);
}

pub fn get(name: &str) -> u64 {
    lock(&COUNTERS).values.get(name).copied().unwrap_or(0)
}

/// Whether `rule` was given, without counting it as fired.
pub fn has(rule: &str) -> bool {
    RULES.contains_key(rule)
}

/// Whether `rule` is in force. If so, the counter of that name goes up.
pub fn applies(rule: &'static str) -> bool {
    has(rule) && count(rule) > 0
}

/// Whether `rule` strikes the `call`-th call: it lists that number, or none at all.
pub fn fires(rule: &'static str, call: u64) -> bool {
    let fires = RULES.get(rule).is_some_and(|calls| calls.is_empty() || calls.contains(&call));
    fires && applies(rule)
}

/// Whether `rule` has come into force by the `call`-th call.
pub fn has_begun(rule: &'static str, call: u64) -> bool {
    RULES.get(rule).is_some_and(|calls| calls.iter().all(|&first| first <= call)) && applies(rule)
}

#[cfg(test)]
mod tests {
    #[test]
    fn rules_are_names_with_optional_call_numbers() {
        let rules = super::parse(" a  b@3,9 ");
        assert_eq!(Vec::from_iter(rules), [("a".into(), vec![]), ("b".into(), vec![3, 9])]);
    }
}
