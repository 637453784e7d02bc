//! References that have a name: those of modules, and NGLess's own, which are downloaded on first use.

use std::fs;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use super::index::Mapper;
use super::tool::{CURL, TAR};
use crate::diagnostic::{Error, Result, Warnings};
use crate::io::{Sink, Source};
use crate::lang::ngless::options::{Options, Verbosity};
use crate::lang::ngless::runtime::input;
use crate::os::Temp;
use crate::os::lock::Lock;

/// Each with its other name.
const BUILT_IN: [(&str, &str); 16] = [
    ("bosTau4", "Bos_taurus_UMD3.1"),
    ("canFam3", "Canis_familiaris_CanFam3.1"),
    ("ce10", "Caenorhabditis_elegans_WBcel235"),
    ("dm5", "Drosophila_melanogaster_BDGP5"),
    ("dm6", "Drosophila_melanogaster_BDGP6"),
    ("gg4", "Gallus_gallus_Galgal4"),
    ("gg5", "Gallus_gallus_5.0"),
    ("hg19", "Homo_sapiens_GRCh37.p13"),
    ("hg38.p7", "Homo_sapiens_GRCh38.p7"),
    ("hg38.p10", "Homo_sapiens_GRCh38.p10"),
    ("mm10.p2", "Mus_musculus_GRCm38.p2"),
    ("mm10.p5", "Mus_musculus_GRCm38.p5"),
    ("rn5", "Rattus_norvegicus_Rnor_5.0"),
    ("rn6", "Rattus_norvegicus_Rnor_6.0"),
    ("sacCer3", "Saccharomyces_cerevisiae_R64-1-1"),
    ("susScr11", "Sus_scrofa.Sscrofa11.1"),
];

/// The files of a pack.
const FASTA: &str = "Sequence/BWAIndex/reference.fa.gz";
const GFF: &str = "Annotation/annotation.gtf.gz";
const MAP: &str = "Annotation/functional.map.gz";

/// A reference that a module brings.
#[derive(Clone)]
pub struct Reference {
    pub name: String,
    pub module_folder: PathBuf,
    pub content: Content,
}

#[derive(Clone)]
pub enum Content {
    /// Each is a URL, or a path from the module's folder.
    Files {
        fasta: String,
        gff: Option<String>,
        map: Option<String>,
    },
    Pack {
        url: String,
    },
}

pub struct Files {
    pub fasta: PathBuf,
    pub gff: Option<PathBuf>,
    pub map: Option<PathBuf>,
}

fn built_in(name: &str) -> Option<&'static str> {
    BUILT_IN.iter().find(|&&(short, long)| name == short || name == long).map(|&(short, _)| short)
}

fn installed(options: &Options, name: &str) -> Option<PathBuf> {
    let names = [name, built_in(name).unwrap_or(name)];
    let mut folders =
        options.data_directories.iter().flat_map(|data| names.map(|name| data.join("References").join(name)));
    folders.find(|folder| folder.join(FASTA).is_file())
}

fn unknown(name: &str, of_modules: &[Reference]) -> Error {
    let known = BUILT_IN.iter().flat_map(|&(short, long)| [short, long]);
    Error::program(format_args!("there is no reference called {name}"))
        .help("for a FASTA file of your own, write `fafile=` instead")
        .suggest(name, known.chain(of_modules.iter().map(|reference| &*reference.name)))
}

pub fn check(options: &Options, of_modules: &[Reference], name: &str) -> Result<()> {
    let is_known = built_in(name).is_some()
        || of_modules.iter().any(|reference| reference.name == name)
        || installed(options, name).is_some();
    if is_known { Ok(()) } else { Err(unknown(name, of_modules)) }
}

pub fn fetch(options: &Options, of_modules: &[Reference], name: &str) -> Result<Files> {
    let folder = match of_modules.iter().find(|reference| reference.name == name) {
        Some(Reference { content: Content::Files { fasta, gff, map }, module_folder, .. }) => {
            let file = |place: &String, ending: &str| match is_url(place) {
                true => cached(options, place, cache_path(module_folder, name, ending)),
                false => Ok(module_folder.join(place)),
            };
            let gff = gff.as_ref().map(|place| file(place, "gff")).transpose()?;
            let map = map.as_ref().map(|place| file(place, "tsv")).transpose()?;
            return Ok(Files { fasta: file(fasta, "fna")?, gff, map });
        }
        Some(Reference { content: Content::Pack { url }, .. }) => install_from(options, name, url)?,
        None => install(options, name)?,
    };
    let existing = |file: &str| Some(folder.join(file)).filter(|path| path.is_file());
    Ok(Files { fasta: folder.join(FASTA), gff: existing(GFF), map: existing(MAP) })
}

fn cache_path(module_folder: &Path, name: &str, ending: &str) -> PathBuf {
    module_folder.join(format!("cached/{name}.{ending}.gz"))
}

/// Whether [`fetch`] would download nothing.
pub fn is_at_hand(options: &Options, of_modules: &[Reference], name: &str) -> bool {
    match of_modules.iter().find(|reference| reference.name == name) {
        Some(Reference { content: Content::Files { fasta, gff, map }, module_folder, .. }) => {
            [(Some(fasta), "fna"), (gff.as_ref(), "gff"), (map.as_ref(), "tsv")].iter().all(
                |(place, ending)| {
                    !place.is_some_and(|place| is_url(place))
                        || cache_path(module_folder, name, ending).is_file()
                },
            )
        }
        Some(_) => installed(options, name).is_some(),
        None => installed(options, name).or_else(|| installed(options, built_in(name)?)).is_some(),
    }
}

/// The folder of one of NGLess's own references.
pub fn install(options: &Options, name: &str) -> Result<PathBuf> {
    if let Some(folder) = installed(options, name) {
        return Ok(folder);
    }
    let name = built_in(name).ok_or_else(|| unknown(name, &[]))?;
    install_from(options, name, &url(options, &format!("References/1.6/{name}.tar.gz")))
}

fn install_from(options: &Options, name: &str, url: &str) -> Result<PathBuf> {
    installed(options, name)
        .map_or_else(|| unpack(options, url, &Path::new("References").join(name), "", FASTA), Ok)
}

pub fn url(options: &Options, path: &str) -> String {
    format!("{}/{path}", options.download_url.trim_end_matches('/'))
}

fn is_url(place: &str) -> bool {
    ["http://", "https://", "ftp://"].iter().any(|scheme| place.starts_with(scheme))
}

/// Downloads an archive, whose folder `inner` must hold the file `proof`, and then becomes `target` in the data folder.
pub fn unpack(
    options: &Options,
    url: &str,
    target: &Path,
    inner: impl AsRef<Path>,
    proof: &str,
) -> Result<PathBuf> {
    let data = options
        .data_directories
        .first()
        .ok_or_else(|| Error::run("no folder for downloads is configured"))?;
    let target = data.join(target);
    make_once(&target, &target.join(proof), |drafts| {
        let (archive, unpacked) = (drafts.join("archive.tar.gz"), drafts.join("unpacked"));
        download(options, url, &archive)?;
        untar(&archive, &unpacked)?;
        let made = unpacked.join(inner);
        if made.join(proof).is_file() {
            Ok(made)
        } else {
            Err(Error::run(format_args!("{url} holds no {proof}")))
        }
    })?;
    Ok(target)
}

fn cached(options: &Options, url: &str, target: PathBuf) -> Result<PathBuf> {
    make_once(&target, &target, |drafts| {
        download(options, url, &drafts.join("file")).map(|()| drafts.join("file"))
    })?;
    Ok(target)
}

/// Unless `proof` exists, what `make` leaves in a folder of drafts is moved to `target`.
fn make_once(target: &Path, proof: &Path, make: impl FnOnce(&Path) -> Result<PathBuf>) -> Result<()> {
    let cannot = |error| Error::io(format_args!("cannot install {}", target.display()), &error);
    if proof.is_file() {
        return Ok(());
    }
    fs::create_dir_all(target.with_file_name("")).map_err(cannot)?;
    let _lock = Lock::take(&target.with_added_extension("download.lock"))?;
    if proof.is_file() {
        return Ok(());
    }
    let drafts = Temp::folder_beside(target).map_err(cannot)?;
    fs::rename(make(drafts.path())?, target).map_err(cannot)
}

fn download(options: &Options, url: &str, to: &Path) -> Result<()> {
    options.note(format_args!("Downloading {url}"));
    let mut command = CURL.command()?;
    command.args([
        "--fail",
        "--location",
        "--connect-timeout",
        "60",
        "--speed-limit",
        "1",
        "--speed-time",
        "300",
    ]);
    command.arg("--output").arg(to).arg("--url").arg(url);
    let shows_progress = options.verbosity > Verbosity::Quiet && std::io::stderr().is_terminal();
    let ended = if shows_progress {
        command
            .arg("--progress-bar")
            .stdin(Stdio::null())
            .start()
            .and_then(|mut curl| Ok((curl.wait()?, Vec::new())))
    } else {
        command.args(["--silent", "--show-error"]).output().map(|ended| (ended.status, ended.stderr))
    };
    match ended.map_err(|error| Error::io("cannot start curl", &error))? {
        (status, _) if status.success() => Ok(()),
        (_, said) => {
            Err(Error::run(format_args!("cannot download {url}: {}", String::from_utf8_lossy(&said).trim())))
        }
    }
}

/// Unpacks the data of one of NGLess's tutorials in the working directory.
pub fn download_demo(options: &Options, name: &str) -> Result<()> {
    let drafts =
        Temp::folder_in(".".as_ref()).map_err(|error| Error::io("cannot write in this folder", &error))?;
    let (archive, unpacked) = (drafts.path().join("demo.tar.gz"), drafts.path().join("unpacked"));
    download(options, &url(options, &format!("Demos/{name}.tar.gz")), &archive)?;
    untar(&archive, &unpacked)?;
    move_what_is_new(&unpacked, ".".as_ref())
        .map_err(|error| Error::io("cannot write in this folder", &error))
}

fn untar(archive: &Path, new_folder: &Path) -> Result<()> {
    fs::create_dir(new_folder).map_err(|error| Error::io("cannot unpack a download", &error))?;
    TAR.run([Path::new("--no-same-owner"), Path::new("-xzf"), archive, Path::new("-C"), new_folder])
}

/// Merges one folder into another, whose files stay as they are. GNU's tar and BSD's have no such option in common.
fn move_what_is_new(from: &Path, to: &Path) -> std::io::Result<()> {
    for entry in fs::read_dir(from)?.collect::<std::io::Result<Vec<_>>>()? {
        let target = to.join(entry.file_name());
        if target.symlink_metadata().is_err() {
            fs::rename(entry.path(), target)?;
        } else if entry.file_type()?.is_dir() {
            move_what_is_new(&entry.path(), &target)?;
        }
    }
    Ok(())
}

/// Copies a file or a URL to `target`.
fn copy(options: &Options, place: &str, target: &Path) -> Result<()> {
    if is_url(place) {
        download_file(options, place, target)
    } else {
        input::copy_file(place.as_ref(), Sink::atomic(target)?)
    }
}

/// `target` appears only when it is whole.
pub fn download_file(options: &Options, url: &str, target: &Path) -> Result<()> {
    let cannot = |error| Error::io(format_args!("cannot write {}", target.display()), &error);
    let (mut sink, drafts) =
        (Sink::atomic(target)?.packed(None), Temp::folder_in(&options.temporary_directory).map_err(cannot)?);
    download(options, url, &drafts.path().join("file"))?;
    input::copy(Source::open(drafts.path().join("file"))?.raw(), |bytes| sink.write(bytes))?;
    sink.finish()
}

/// Makes an archive that `download-url` can serve as a reference. The files may be URLs.
pub fn create_pack(
    options: &Options,
    archive: &Path,
    fasta: &str,
    gff: Option<&str>,
    map: Option<&str>,
) -> Result<()> {
    let cannot = |error| Error::io("cannot make a temporary folder", &error);
    let drafts = Temp::folder_in(&options.temporary_directory).map_err(cannot)?;
    let pack = drafts.path().join("pack");
    for (place, file) in [(Some(fasta), FASTA), (gff, GFF), (map, MAP)] {
        fs::create_dir_all(pack.join(file).with_file_name("")).map_err(cannot)?;
        place.map_or(Ok(()), |place| copy(options, place, &pack.join(file)))?;
    }
    Mapper::Bwa.index(
        &Options { index_path: None, ..options.clone() },
        &Warnings::default(),
        &pack.join(FASTA),
        &[],
    )?;
    let draft = drafts.path().join("pack.tar");
    TAR.run([
        Path::new("-cf"),
        &draft,
        Path::new("-C"),
        &pack,
        Path::new("Sequence"),
        Path::new("Annotation"),
    ])?;
    input::copy_file(&draft, Sink::atomic(archive)?.packed(Some(crate::io::Codec::Gzip)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_demo_replaces_no_file() {
        let [from, to] = [(); 2].map(|()| Temp::folder().unwrap());
        let write = |folder: &Temp, name: &str, text: &str| {
            let path = folder.path().join(name);
            fs::create_dir_all(path.with_file_name("")).and_then(|()| fs::write(path, text)).unwrap();
        };
        let names = ["gut/edited", "gut/missing", "gut/deep/new"];
        names.iter().for_each(|name| write(&from, name, "theirs"));
        write(&to, names[0], "mine");
        move_what_is_new(from.path(), to.path()).unwrap();
        assert_eq!(
            names.map(|name| fs::read_to_string(to.path().join(name)).unwrap()),
            ["mine", "theirs", "theirs"]
        );
    }
}
