//! Other processes: stopping one together with all that it has started, and seeing what they read.
//!
//! Children stay in our process group, so that they can still ask for a password on the terminal. What they
//! start is found by walking the process tree.

use std::os::unix::fs::FileTypeExt;
use std::path::Path;
use std::time::{Duration, Instant};
use std::{fs, thread};

use rustix::process::{Pid, Signal, getpid, kill_process};

use super::file::identity;
use super::utility;

/// How long a process has to end by itself once it has been asked to.
const GRACE: Duration = Duration::from_secs(2);
/// One that is stuck in the kernel outlasts even SIGKILL.
const PATIENCE: Duration = Duration::from_secs(3);

/// Stops the living descendants of `root`, and `root` too unless it is this process.
pub fn stop_family(root: Pid) {
    let (start, mut family) = (Instant::now(), vec![root]);
    let mut asked = usize::from(root == getpid());
    loop {
        let living = gather(&mut family, asked);
        for &newcomer in &family[asked..] {
            let _ = kill_process(newcomer, Signal::TERM).and(kill_process(newcomer, Signal::CONT));
        }
        asked = family.len();
        if living.is_empty() || start.elapsed() > PATIENCE {
            return;
        }
        if start.elapsed() > GRACE {
            living.into_iter().for_each(|stubborn| _ = kill_process(stubborn, Signal::KILL));
        }
        thread::sleep((start.elapsed() / 4).min(Duration::from_millis(20)));
    }
}

/// Adds its descendants to `family`, and gives the members that are alive, other than this process.
///
/// Members from `known` on are left paused: otherwise one could start another and die, unseen.
fn gather(family: &mut Vec<Pid>, mut known: usize) -> Vec<Pid> {
    loop {
        family[known..].iter().for_each(|&newcomer| _ = kill_process(newcomer, Signal::STOP));
        known = family.len();
        let all = if has_proc() { living_in_proc() } else { living_by_ps() };
        for &(process, parent) in &all {
            if family.contains(&parent) && !family.contains(&process) {
                family.push(process);
            }
        }
        if family.len() == known {
            let living = all.into_iter().map(|(process, _)| process);
            return living.filter(|&process| process != getpid() && family.contains(&process)).collect();
        }
    }
}

fn has_proc() -> bool {
    Path::new("/proc/self/stat").exists()
}

/// Every living process, with its parent.
fn living_in_proc() -> Vec<(Pid, Pid)> {
    let with_parent = |entry: fs::DirEntry| {
        let process = Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)?;
        let stat = fs::read(entry.path().join("stat")).ok()?;
        // The name, in parentheses, may hold any byte.
        let mut fields = str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?.split_whitespace();
        fields.next().filter(|&state| state != "Z")?;
        Some((process, Pid::from_raw(fields.next()?.parse().ok()?)?))
    };
    fs::read_dir("/proc").into_iter().flatten().flatten().filter_map(with_parent).collect()
}

/// The same, without `ps` itself, which would be a new child of ours each time.
fn living_by_ps() -> Vec<(Pid, Pid)> {
    let Some(list) = utility::ask("/bin/ps", &["-A", "-o", "pid=", "-o", "ppid=", "-o", "stat="]) else {
        return Vec::new();
    };
    let number = |word: &str| Pid::from_raw(word.parse().ok()?);
    let with_parent = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [process, parent, state] if process.parse() != Ok(list.process) && !state.starts_with('Z') => {
            number(process).zip(number(parent))
        }
        _ => None,
    };
    list.text.lines().filter_map(with_parent).collect()
}

/// Whether some process that writes to a pipe has `file` open just now. Where that cannot be seen, it may have.
pub fn feeds_a_pipe(file: &fs::Metadata) -> bool {
    let entries = |folder: std::path::PathBuf| {
        fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
    };
    let descriptors = entries("/proc".into()).map(|process| process.join("fd"));
    !has_proc()
        || descriptors
            .filter(|all| fs::metadata(all.join("1")).is_ok_and(|stdout| stdout.file_type().is_fifo()))
            .flat_map(entries)
            .any(|open| fs::metadata(open).is_ok_and(|open| identity(&open) == identity(file)))
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader};
    use std::process::Stdio;

    use super::*;
    use crate::os::Child;

    #[test]
    fn ps_shows_a_family_while_it_lives() {
        if !Path::new("/bin/ps").exists() && std::env::var_os("CI").is_none() {
            return eprintln!("skipped: a test that needs ps");
        }
        let mut shell = Child::of("sh");
        let mut shell =
            shell.args(["-c", "sleep 600 & echo $$ $!; wait"]).stdout(Stdio::piped()).start().unwrap();
        let line = BufReader::new(shell.stdout().unwrap()).lines().next().unwrap().unwrap();
        let (child, grandchild) = line.split_once(' ').unwrap();
        let [child, grandchild] =
            [child, grandchild].map(|word| Pid::from_raw(word.parse().unwrap()).unwrap());
        let living = living_by_ps();
        assert!(living.contains(&(child, getpid())) && living.contains(&(grandchild, child)));
        shell.stop();
        assert!(!living_by_ps().iter().any(|(process, _)| [child, grandchild].contains(process)));
    }
}
