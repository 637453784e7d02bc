//! The flags for Slurm, and what becomes of the user's options for `sbatch`.

use crate::diagnostic::{Error, Result};

/// The flags of every language that can run on Slurm.
#[derive(clap::Args, Clone, Debug, Default)]
#[command(next_help_heading = "Slurm")]
pub struct SlurmFlags {
    /// Run the work on a Slurm cluster, and wait for it; -j is then the CPUs of a task
    #[arg(long)]
    pub slurm: bool,
    /// Options for sbatch, such as '--partition=long --mem=8G --time=2:00:00'
    #[arg(long, value_name = "OPTIONS", requires = "slurm", allow_hyphen_values = true)]
    pub sbatch: Option<String>,
    /// Print what would be submitted, and submit nothing
    #[arg(long, requires = "slurm")]
    pub dry_run: bool,
}

/// The options that bear on a launch: each with its letter, and the shortest start of it that sbatch accepts.
const SPECIAL: [(&str, Option<char>, &str, Treatment); 6] = [
    ("quiet", Some('Q'), "qu", Treatment::Drop),
    ("wait", Some('W'), "wait", Treatment::Drop),
    ("array", Some('a'), "ar", Treatment::Throttle),
    ("clusters", Some('M'), "cluster", Treatment::Refuse(ONE_CLUSTER)),
    ("test-only", None, "te", Treatment::Refuse("--dry-run shows what would be submitted")),
    ("wrap", None, "wr", Treatment::Refuse("the commands are the job's script")),
];
const ONE_CLUSTER: &str = "set SLURM_CLUSTERS to one cluster's name, which squeue and scancel obey too";
/// The letters that take no value, and so may have others after them.
const SWITCHES: &str = "hHOQsvVW";

#[derive(Clone, Copy)]
enum Treatment {
    /// It would keep the job's id from us, and we are quiet and wait anyway.
    Drop,
    Throttle,
    Refuse(&'static str),
}

/// What `--sbatch` asks for.
#[derive(Default)]
pub struct Sbatch {
    /// To be passed on.
    pub words: Vec<String>,
    /// The most tasks of an array that may run at once.
    pub throttle: Option<u32>,
}

impl Sbatch {
    pub fn parse(typed: &str) -> Result<Sbatch> {
        check_environment()?;
        let words = shlex::split(typed).ok_or_else(|| Error::program("--sbatch has an unclosed quote"))?;
        if words.first().is_some_and(|word| !word.starts_with('-')) {
            let error = Error::program("--sbatch takes sbatch's options");
            return Err(error.help("for example: --sbatch '--partition=long --mem=8G'"));
        }
        let (mut sbatch, mut words) = (Sbatch::default(), words.into_iter().flat_map(unbundle));
        while let Some(word) = words.next() {
            match special(&word) {
                None => sbatch.words.push(word),
                Some((_, Treatment::Drop, _)) => {}
                Some((_, Treatment::Throttle, value)) => {
                    sbatch.throttle = Some(throttle(&value.or_else(|| words.next()).unwrap_or_default())?);
                }
                Some((name, Treatment::Refuse(help), _)) => {
                    return Err(Error::program(format_args!("--sbatch cannot take --{name}")).help(help));
                }
            }
        }
        Ok(sbatch)
    }
}

/// `-vQp1` as `-v`, `-Q` and `-p1`.
fn unbundle(word: String) -> Vec<String> {
    let Some(letters) = word.strip_prefix('-').filter(|letters| !letters.is_empty()) else {
        return vec![word];
    };
    let rest = letters.trim_start_matches(|letter| SWITCHES.contains(letter));
    let switches = letters[..letters.len() - rest.len()].chars().map(|letter| format!("-{letter}"));
    switches.chain((!rest.is_empty()).then(|| format!("-{rest}"))).collect()
}

/// The name and treatment of the option in `word`, and any value that is attached to it.
fn special(word: &str) -> Option<(&'static str, Treatment, Option<String>)> {
    SPECIAL.into_iter().find_map(|(name, letter, shortest, treatment)| {
        let value = match word.strip_prefix("--") {
            Some(long) => {
                let (typed, value) =
                    long.split_once('=').map_or((long, None), |(name, value)| (name, Some(value)));
                (name.starts_with(typed) && typed.starts_with(shortest)).then_some(value)?
            }
            None => Some(word.strip_prefix('-')?.strip_prefix(letter?)?).filter(|value| !value.is_empty()),
        };
        Some((name, treatment, value.map(String::from)))
    })
}

fn throttle(array: &str) -> Result<u32> {
    array.split_once('%').and_then(|(_, most)| most.parse().ok()).filter(|&most| most > 0).ok_or_else(|| {
        Error::program(format_args!("--sbatch cannot take --array={array}, since the commands set its size"))
            .help("--array=%5 lets five tasks run at once")
    })
}

/// Jobs that sbatch sends to a cluster of its own choice could not be followed.
fn check_environment() -> Result<()> {
    let value = |name| std::env::var(name).ok().filter(|value| !value.is_empty());
    let [own, shared] = ["SBATCH_CLUSTERS", "SLURM_CLUSTERS"].map(value);
    if own.is_some() && own != shared || shared.is_some_and(|names| names == "all" || names.contains(',')) {
        return Err(Error::program("the environment lets sbatch choose among clusters")
            .help(format_args!("unset SBATCH_CLUSTERS, and {ONE_CLUSTER}")));
    }
    Ok(())
}
