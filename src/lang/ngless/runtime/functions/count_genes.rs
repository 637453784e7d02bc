//! `count_genes`: from mapped reads to a table of fragments for each gene.

use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use bstr::BString;

use super::count;
use crate::diagnostic::{Place, Result};
use crate::lang::ngless::natives::annotation::Findings;
use crate::lang::ngless::natives::fragments::{self, Fragments, Rules, Totals};
use crate::lang::ngless::natives::genes::Genes;
use crate::lang::ngless::runtime::annotations::gff;
use crate::lang::ngless::runtime::locked;
use crate::lang::ngless::runtime::pass::{Consumer, Pass, Record, Tap};
use crate::lang::ngless::runtime::plan::{Assignment, MappedSet, Trail};
use crate::lang::ngless::runtime::schedule::Started;
use crate::lang::ngless::runtime::session::Session;
use crate::lang::ngless::runtime::session::args::Args;
use crate::lang::ngless::runtime::table::Table;
use crate::lang::ngless::values::object;
use crate::value::Value;

/// One call of `count_genes`.
struct GeneCounting {
    sample: BString,
    place: Place,
    annotation: PathBuf,
    feature: String,
    attribute: String,
    rules: Rules,
    normalization: String,
    table: Table,
    assignment: Arc<Assignment>,
}

pub fn count_genes(session: &mut Session, args: &Args) -> Result<Value> {
    let set: &MappedSet = object(args.first())?;
    let annotation = session.env.search(&args.path("gff_file"));
    session.reads(&annotation)?;
    let assignment =
        Arc::new(Assignment { name: set.name.to_string(), line: args.site.line, fates: Default::default() });
    session.figures.assignments.push(assignment.clone());
    let trail = Trail { assignment: Some(assignment.clone()), ..Trail::clone(&set.trail) };
    session.figures.go_on(std::slice::from_ref(&set.trail), &set.name, args.site.line, trail);
    let is_sense = Some(args.text("sense")).filter(|sense| sense != "both").map(|sense| sense == "sense");
    let counting = Arc::new(GeneCounting {
        sample: set.name.clone(),
        place: args.site.place.clone(),
        annotation,
        feature: args.text("feature"),
        attribute: args.text("attribute"),
        rules: Rules { is_sense, least_quality: args.integer("min_mapq") },
        normalization: args.text("normalization"),
        table: Table::default(),
        assignment,
    });
    let (table, stream) = (counting.table.clone(), set.stream.clone());
    session.defer(args, Vec::new(), move |_| {
        Started::new(vec![Tap::new(&stream, counting.clone(), &counting.place)], |_| Ok(()))
    })?;
    Ok(Value::object(table))
}

impl Consumer for Arc<GeneCounting> {
    fn emit<'a>(&'a self, pass: &mut Pass<'a>, record: &Record) -> Result<()> {
        let genes = Arc::new(gff::read_genes(pass.host, &self.annotation, &self.feature, &self.attribute)?);
        let (env, header, rules, shared) = (pass.env, pass.header.clone(), self.rules, genes.clone());
        let slot = pass.b.state(move || Fragments::new(shared.clone(), rules));
        pass.b.call_into(&fragments::COUNT_FRAGMENTS, &[slot.into(), record.alignments()?.into()], &[]);
        pass.at_end(move |finished| {
            let totals = finished.take(slot)?.finish();
            let (known_sequence, unknown_sequence) = (totals.has_known_sequence, totals.has_unknown_sequence);
            let findings = Findings { known_sequence, unknown_sequence, ..Findings::default() };
            if let Some(warning) = count::doubt_names(&genes.sequences, &header, findings) {
                env.warn(warning.at(self.place.clone()))?;
            }
            *locked(&self.assignment.fates) = totals.fates;
            self.table.fill(self.text(&genes, &totals));
            Ok(())
        });
        Ok(())
    }

    fn takes_loose_lines(&self) -> bool {
        true
    }

    fn takes_briefs(&self) -> bool {
        true
    }

    fn joins_mates(&self) -> bool {
        true
    }
}

impl GeneCounting {
    fn text(&self, genes: &Genes, totals: &Totals) -> Vec<u8> {
        let per_base = |gene: usize| totals.counts[gene] as f64 / genes.lengths[gene] as f64;
        let mut order: Vec<usize> = (0..genes.names.len()).collect();
        order.sort_unstable_by_key(|&gene| genes.names.key(gene));
        let scale = match &*self.normalization {
            _ if totals.fates[0] == 0 => None,
            "fpkm" => Some(1e9 / totals.fates[0] as f64),
            "tpm" => Some(1e6 / order.iter().map(|&gene| per_base(gene)).sum::<f64>()),
            _ => None,
        };
        let mut table = [b"\t", &self.sample[..], b"\n"].concat();
        let _ = writeln!(table, "-1\t{}", totals.fates[1..].iter().sum::<u64>());
        for gene in order {
            table.extend_from_slice(genes.names.key(gene));
            let _ = writeln!(
                table,
                "\t{}",
                scale.map_or(totals.counts[gene] as f64, |scale| per_base(gene) * scale)
            );
        }
        table
    }
}
