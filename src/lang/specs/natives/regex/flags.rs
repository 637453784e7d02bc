//! The last argument of the functions that take a pattern.

use crate::diagnostic::{Error, Result};
use crate::lang::specs::natives::arguments::shown;

#[derive(Clone, Copy, Default)]
pub struct Flags {
    pub not_bol: bool,
    pub not_eol: bool,
    pub not_bow: bool,
    pub not_eow: bool,
    pub not_null: bool,
    pub continuous: bool,
    pub sed: bool,
    pub no_copy: bool,
    pub first_only: bool,
}

impl Flags {
    pub fn parse(list: &[u8]) -> Result<Flags> {
        const KNOWN: &str =
            "not_bol not_eol not_bow not_eow any not_null continuous prev_avail sed no_copy first_only";
        let mut flags = Flags::default();
        for name in list.split(|&byte| byte == b',').filter(|name| !name.is_empty()) {
            *match &name.trim_ascii().to_ascii_lowercase()[..] {
                b"not_bol" | b"prev_avail" => &mut flags.not_bol,
                b"not_eol" => &mut flags.not_eol,
                b"not_bow" => &mut flags.not_bow,
                b"not_eow" => &mut flags.not_eow,
                b"not_null" => &mut flags.not_null,
                b"continuous" => &mut flags.continuous,
                b"sed" => &mut flags.sed,
                b"no_copy" => &mut flags.no_copy,
                b"first_only" => &mut flags.first_only,
                b"any" => continue,
                _ => {
                    let error = Error::run(format_args!("`{}` is not a matching flag", shown(name)));
                    return Err(error.help(format_args!("there are: {KNOWN}")));
                }
            } = true;
        }
        Ok(flags)
    }
}
