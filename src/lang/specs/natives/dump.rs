//! A frequency map as a table.

use std::io::Write;

use super::arguments::not;
use super::samples::Frequencies;
use super::text::fit;
use crate::diagnostic::Result;
use crate::format::csv;
use crate::ir::{Align, Context};
use crate::value::Notation;

struct Listing<'m> {
    rows: Vec<(&'m [u8], u64)>,
    /// What fractions are of, if they are wanted.
    total: Option<f64>,
}

pub fn dump(
    map: &Frequencies,
    format: &[u8],
    order: &[u8],
    fractions: bool,
    guards: bool,
    run: &Context,
    out: &mut Vec<u8>,
) -> Result<()> {
    let mut rows: Vec<_> = map.entries().collect();
    match order {
        b"" | b"s" | b"sa" | b"sd" => rows.sort_unstable(),
        b"c" | b"ca" | b"cd" => rows.sort_unstable_by_key(|&(key, count)| (count, key)),
        _ => return Err(not("one of the orders sa, sd, ca and cd", order)),
    }
    if order.ends_with(b"d") {
        rows.reverse();
    }
    let widest = rows.iter().map(|(key, _)| key.len()).max().unwrap_or(0);
    let table = Listing { rows, total: fractions.then_some(map.samples.max(1) as f64) };
    match (format, Notation::default().whole(format).map(|width| width.truncate())) {
        (b"" | b"txt", _) | (_, Some(..=0)) => table.plain(widest, false, run, out)?,
        (_, Some(width)) => table.plain(width as usize, false, run, out)?,
        (b"lin", _) => table.plain(widest, true, run, out)?,
        (b"csv", _) => table.csv(guards, out),
        (b"json", _) => table.json(out),
        _ => return Err(not("a width or one of the formats txt, lin, csv and json", format)),
    }
    Ok(())
}

impl Listing<'_> {
    fn plain(&self, width: usize, lined: bool, run: &Context, out: &mut Vec<u8>) -> Result<()> {
        run.check_size(width)?;
        let digits =
            self.rows.iter().map(|(_, count)| count.max(&1).ilog10() as usize + 1).max().unwrap_or(1);
        let columns = [width, digits].into_iter().chain(self.total.map(|_| 6));
        let rule = columns.map(|width| format!("+{}", "-".repeat(width + 2))).collect::<String>() + "+\n";
        let (rule, before, between, after) =
            if lined { (&*rule, "| ", " |", " |") } else { ("", "", "", "") };
        out.extend(rule.bytes());
        for &(key, count) in &self.rows {
            out.extend(before.bytes());
            fit(key, width.max(key.len()), Align::Left, b' ', run, out)?;
            let _ = write!(out, "{between} {count:digits$}");
            if let Some(total) = self.total {
                let _ =
                    write!(out, "{}{:6.2}%", if lined { between } else { " " }, 100.0 * count as f64 / total);
            }
            let _ = writeln!(out, "{after}");
        }
        out.extend(rule.bytes());
        Ok(())
    }

    fn csv(&self, guards: bool, out: &mut Vec<u8>) {
        for &(key, count) in &self.rows {
            csv::write_output_cell(key, guards, out);
            let _ = match self.total {
                Some(total) => writeln!(out, ",{count},{:.6}", count as f64 / total),
                None => writeln!(out, ",{count}"),
            };
        }
    }

    fn json(&self, out: &mut Vec<u8>) {
        let entry = |&(key, count): &(&[u8], u64)| {
            let key = serde_json::Value::from(String::from_utf8_lossy(key));
            let fraction = self.total.map(|total| format!(r#", "fraction":"{:.6}""#, count as f64 / total));
            format!("\t\t{{ \"Key\":{key}, \"Samples\":\"{count}\"{} }}", fraction.unwrap_or_default())
        };
        let entries: Vec<_> = self.rows.iter().map(entry).collect();
        let _ = writeln!(out, "{{\"frequencyMap\": {{\n\t\"Entries\": [\n{}\n\t]\n}}}}", entries.join(",\n"));
    }
}
