//! Opens a run's outputs, and closes them in the right order.

use std::fs;
use std::path::Path;

use super::streams::Inputs;
use crate::diagnostic::{Error, Result};
use crate::engine::host::Host;
use crate::io::{Sink, Source};
use crate::lang::specs::options::{Destination, Options};
use crate::os::{self, Child, Temp, identity};

/// The sinks of a run, in the order of [`Options::output_index`].
pub struct Outputs {
    pub sinks: Vec<Sink>,
    /// For each sink, whether it will replace a file that is being read.
    replaces_input: Vec<bool>,
    script: Option<Temp>,
}

impl Outputs {
    pub fn open(options: &Options, host: &dyn Host, inputs: &Inputs, writes_stderr: bool) -> Result<Outputs> {
        let mut outputs = Outputs { sinks: Vec::new(), replaces_input: Vec::new(), script: None };
        let read: Vec<_> = inputs.sources.iter().filter_map(Source::identity).collect();
        let main = match &options.output {
            Destination::File(path) => Some(path),
            Destination::Stdout => {
                let stdout = host.stdout();
                if stdout.identity().is_some_and(|file| read.contains(&file)) {
                    return Err(
                        Error::run("the output would be added to the input, without end").help("use -o FILE")
                    );
                }
                outputs.push(stdout, false);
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
        let paths: Vec<_> =
            main.into_iter().chain(options.more_outputs.values()).chain(&options.rejects).collect();
        check_distinct(&paths)?;
        for path in paths {
            let is_read = fs::metadata(path)
                .ok()
                .and_then(|file| identity(&file))
                .is_some_and(|file| read.contains(&file));
            outputs.push(if is_read { Sink::atomic(path) } else { Sink::create(path) }?, is_read);
        }
        if writes_stderr {
            let stderr = os::stderr().map_err(|error| Error::io("cannot write stderr", &error))?;
            outputs.push(Sink::file("stderr", stderr), false);
        }
        Ok(outputs)
    }

    fn push(&mut self, sink: Sink, replaces_input: bool) {
        self.sinks.push(sink);
        self.replaces_input.push(replaces_input);
    }

    /// After a failed `run`, what came before the error is kept, but no input is replaced and no script run.
    pub fn finish(self, run: Result<()>) -> Result<()> {
        let (replacing, others): (Vec<_>, Vec<_>) =
            self.sinks.into_iter().zip(self.replaces_input).partition(|sink| sink.1);
        others.into_iter().map(|(sink, _)| sink.finish()).fold(run, Result::and)?;
        replacing.into_iter().try_for_each(|(sink, _)| sink.finish())?;
        self.script.map_or(Ok(()), |script| run_script(script.path()))
    }
}

/// Two streams into one file would write over each other.
fn check_distinct(paths: &[&std::path::PathBuf]) -> Result<()> {
    let resolved = |path: &Path| match fs::metadata(path) {
        Ok(file) if !file.is_file() => None,
        _ => fs::canonicalize(path).or_else(|_| std::path::absolute(path)).ok(),
    };
    for (index, path) in paths.iter().enumerate() {
        if resolved(path).is_some()
            && paths[..index].iter().any(|earlier| resolved(earlier) == resolved(path))
        {
            return Err(Error::program(format_args!("{} is the file of two outputs", path.display())));
        }
    }
    Ok(())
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
