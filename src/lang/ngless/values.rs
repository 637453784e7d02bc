//! The script's values as the checker and the functions see them.

use std::path::PathBuf;

use sha2::{Digest, Sha256};

use crate::diagnostic::{Error, Result};
use crate::ir::{Bank, Builder, Reg};
use crate::os;
use crate::value::{Number, Value};

/// The values of the constants `STDIN` and `STDOUT`.
pub const STDIN: &str = "/dev/stdin";
pub const STDOUT: &str = "/dev/stdout";

/// Integers and Booleans as dynamic values.
pub fn integer(value: i64) -> Value {
    Value::Number(Number::int(value))
}

pub fn bytes(value: &Value) -> &[u8] {
    match value {
        Value::Text(text) => text,
        _ => &[],
    }
}

pub fn text(value: &Value) -> String {
    String::from_utf8_lossy(bytes(value)).into_owned()
}

pub fn path(value: &Value) -> PathBuf {
    os::str_of(bytes(value)).into()
}

pub fn path_value(path: &std::path::Path) -> Value {
    Value::text(path.as_os_str().as_encoded_bytes())
}

/// What the type checker has made sure that `value` is.
pub fn object<T: 'static>(value: &Value) -> Result<&T> {
    value.as_object().ok_or_else(|| Error::run("internal error: a value is not of its checked type"))
}

/// 32 hexadecimal digits that stand for `parts`, on any machine and in any release.
pub fn fingerprint(parts: impl IntoIterator<Item = impl AsRef<[u8]>>) -> String {
    let mut hash = Sha256::new();
    for part in parts {
        hash.update((part.as_ref().len() as u64).to_le_bytes());
        hash.update(part);
    }
    hash.finalize()[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A register of `bank` that holds `value`.
pub fn constant(b: &mut Builder, value: &Value, bank: Bank) -> Reg {
    let number = if let Value::Number(number) = value { *number } else { Number::ZERO };
    match bank {
        Bank::Int => b.int(number.truncate()).into(),
        Bank::Num => b.num(number).into(),
        Bank::Text => b.text(bytes(value)).into(),
        _ => b.value(value.clone()).into(),
    }
}
