//! Opens a run's outputs, and closes them in the right order.

use std::fs;
use std::path::Path;

use super::delivery::Delivery;
use super::splitter::Splitter;
use super::streams::Inputs;
use crate::diagnostic::{Error, ErrorKind, Result};
use crate::engine::host::{Host, Settings};
use crate::io::{Overlaps, Sink};
use crate::lang::specs::natives::persistent::Variables;
use crate::lang::specs::options::{Destination, Options, Origin, TallyRole};
use crate::os::{self, Child, Temp};

/// The sinks of a run, in the order of [`Options::output_index`].
#[derive(Default)]
pub struct Outputs {
    pub sinks: Vec<Sink>,
    /// For each sink, whether it will replace a file that may be an input.
    replaces_input: Vec<bool>,
    script: Option<Temp>,
    /// The run has results besides its main output.
    has_others: bool,
    /// Until there is a delivery.
    splitter: Option<Splitter>,
    /// It has the main sink meanwhile.
    delivery: Option<Delivery>,
    /// If the run fails, the lines that wait with a key up to this one came before the failure.
    pub last_good_key: Vec<u8>,
}

/// What a specification writes to, whatever its options say.
#[derive(Clone, Copy)]
pub struct Writes {
    pub stderr: bool,
    pub variables: bool,
}

impl Writes {
    fn stderr_sink(self) -> Result<Option<Sink>> {
        let stderr = self.stderr.then(os::stderr).transpose();
        let stderr = stderr.map_err(|error| Error::io("cannot write stderr", &error))?;
        Ok(stderr.map(|file| Sink::file("stderr", file)))
    }
}

impl Outputs {
    pub fn open(options: &Options, host: &dyn Host, inputs: &Inputs, writes: Writes) -> Result<Outputs> {
        let others: Vec<_> = options.more_outputs.values().chain(&options.rejects).collect();
        let has_others = !others.is_empty() || writes.stderr || writes.variables;
        let mut outputs = Outputs { has_others, ..Outputs::default() };
        let mut overlaps = inputs.overlaps(options);

        let main = match &options.output {
            Destination::File(_) if options.out_by.is_some() => {
                outputs.push(Sink::memory(), false);
                None
            }
            Destination::File(path) => Some(path),
            Destination::Stdout => {
                let stdout = host.stdout();
                overlaps.appends(&stdout).map_err(|error| error.help("-o FILE may replace an input"))?;
                // Only files are sure to end.
                let ends = !inputs.sources.is_empty() && !inputs.has_stream();
                outputs.push(if has_others && ends { stdout.outliving_its_reader() } else { stdout }, false);
                None
            }
            Destination::Shell => {
                let (script, file) = Temp::file()
                    .map_err(|error| Error::io("cannot create a script for the shell", &error))?;
                outputs.push(Sink::file("the script for the shell", file), false);
                outputs.script = Some(script);
                None
            }
        };
        let stderr = writes.stderr_sink()?;
        stderr.iter().try_for_each(|stderr| overlaps.appends(stderr))?;

        let paths: Vec<_> = main.into_iter().chain(others).collect();
        paths.iter().try_for_each(|path| overlaps.writes(path))?;
        for path in paths {
            let may_be_read = overlaps.is_read(path) || may_be_piped_in(path, options, inputs);
            outputs.push(if may_be_read { Sink::atomic(path) } else { Sink::create(path) }?, may_be_read);
        }
        stderr.into_iter().for_each(|stderr| outputs.push(stderr, false));
        if let Some(TallyRole::SavesTo(path, _)) = &options.tallies {
            outputs.push(Sink::create(path)?, false);
        }
        outputs.split(options, overlaps, host.settings());
        Ok(outputs)
    }

    /// The one output of a launch, which takes what its tasks have written.
    pub fn of_launch(options: &Options, settings: &Settings) -> Result<Outputs> {
        let (mut outputs, mut overlaps) = (Outputs::default(), Overlaps::default());
        options.files_read().for_each(|path| overlaps.reads_path(path));
        let sink = match &options.output {
            Destination::File(_) if options.out_by.is_some() => Sink::memory(),
            Destination::File(path) => Sink::atomic(path)?,
            _ => Sink::stdout(),
        };
        overlaps.appends(&sink)?;
        outputs.push(sink, true);
        outputs.split(options, overlaps, settings);
        if options.arranges_lines() {
            outputs.take_parcels(options, settings);
        }
        Ok(outputs)
    }

    pub fn of_run_out(main: Sink, writes: Writes) -> Result<Outputs> {
        let mut outputs = Outputs::default();
        [main].into_iter().chain(writes.stderr_sink()?).for_each(|sink| outputs.push(sink, false));
        Ok(outputs)
    }

    fn split(&mut self, options: &Options, overlaps: Overlaps, settings: &Settings) {
        if let (Destination::File(pattern), Some(_)) = (&options.output, &options.out_by) {
            self.splitter = Some(Splitter::new(pattern, overlaps, settings.memory_budget()));
        }
    }

    /// From now on, the main sink takes parcels.
    pub fn take_parcels(&mut self, options: &Options, settings: &Settings) {
        if self.delivery.is_none() {
            let main = std::mem::replace(&mut self.sinks[0], Sink::memory());
            let delivery = Delivery::new(main, self.splitter.take(), options, settings);
            self.sinks[0] = self.delivery.insert(delivery).sink();
        }
    }

    /// From now on, the main sink takes plain lines. Those that wait are written up to the key `last`, or else all.
    pub fn end_parcels(&mut self, last: Option<&[u8]>) -> Result<()> {
        let Some(delivery) = self.delivery.take() else { return Ok(()) };
        let delivered;
        (self.sinks[0], delivered) = delivery.finish(last);
        delivered
    }

    /// Sinks for one of several passes, which write nothing but parcels.
    pub fn parcel_sinks(&mut self, options: &Options, settings: &Settings) -> Vec<Sink> {
        self.take_parcels(options, settings);
        let main = self.delivery.iter().map(Delivery::sink);
        main.chain(self.sinks[1..].iter().map(|_| Sink::memory())).collect()
    }

    fn push(&mut self, sink: Sink, replaces_input: bool) {
        self.sinks.push(sink);
        self.replaces_input.push(replaces_input);
    }

    /// After a failed `run`, what came before the error is kept, but no variable is saved, no input replaced and
    /// no script run.
    pub fn finish(mut self, run: Result<Option<Variables>>) -> Result<()> {
        let last = run.is_err().then(|| std::mem::take(&mut self.last_good_key));
        let delivered = self.end_parcels(last.as_deref());
        let run = run.and_then(|variables| delivered.map(|()| variables));
        let (replacing, others): (Vec<_>, Vec<_>) =
            self.sinks.into_iter().zip(self.replaces_input).partition(|sink| sink.1);
        let closed = others.into_iter().map(|(sink, _)| sink.finish()).fold(Ok(()), Result::and);
        let variables = match run.and_then(|variables| closed.map(|()| variables)) {
            Err(error) if error.kind() == ErrorKind::OutputClosed && self.has_others => {
                Err(error.with_kind(ErrorKind::Run).context("the run's other results are unfinished"))
            }
            finished => finished,
        }?;
        variables.map_or(Ok(()), Variables::save)?;
        Sink::finish_together(replacing.into_iter().map(|(sink, _)| sink))?;
        self.script.map_or(Ok(()), |script| run_script(script.path()))
    }
}

/// Whether the content of `path` may still be on its way to us. There is no telling what a command will read; of a
/// pipe, we can see what its feeders have open.
fn may_be_piped_in(path: &Path, options: &Options, inputs: &Inputs) -> bool {
    let file = fs::metadata(path).ok().filter(|file| file.is_file() && file.len() > 0);
    file.is_some_and(|file| {
        matches!(options.input, Origin::Command(_)) || (inputs.has_stream() && os::feeds_a_pipe(&file))
    })
}

fn run_script(script: &Path) -> Result<()> {
    match Child::of("/bin/sh")
        .arg(script)
        .start()
        .and_then(|mut shell| shell.wait())
        .map_err(|error| Error::io("cannot start the shell", &error))?
    {
        status if status.success() => Ok(()),
        status => Err(Error::run(format_args!("the last of the commands failed ({status})"))),
    }
}
