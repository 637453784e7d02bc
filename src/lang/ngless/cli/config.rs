//! NGLess's configuration files: lines of `key = value`.

use std::env;
use std::path::{Path, PathBuf};

use chumsky::prelude::*;

use crate::diagnostic::{Error, Place, Result, Script};
use crate::engine::host::Host;
use crate::front::parse_threads;
use crate::io::Source;
use crate::lang::ngless::options::Options;

const KEYS: [&str; 13] = [
    "color",
    "create-report",
    "download-url",
    "global-data-directory",
    "index-path",
    "jobs",
    "keep-temporary-files",
    "print-header",
    "search-path",
    "strict-threads",
    "temporary-directory",
    "user-data-directory",
    "user-directory",
];

pub const COLOURS: [&str; 5] = ["auto", "no", "none", "yes", "force"];

pub struct Config {
    pub colour: Option<String>,
    pub options: Options,
    pub jobs: Option<usize>,
    pub creates_report: bool,
    pub prints_header: bool,
    warnings: Vec<Error>,
    user_directory: PathBuf,
    user_data: Option<PathBuf>,
    global_data: PathBuf,
}

struct Setting {
    key: String,
    values: Vec<String>,
    place: Place,
}

/// A number, or `auto` for what a batch system has granted, or else the cores.
pub fn parse_jobs(text: &str) -> Result<usize, String> {
    let granted = ["OMP_NUM_THREADS", "NSLOTS", "LSB_DJOB_NUMPROC", "SLURM_CPUS_PER_TASK"];
    let granted = granted.iter().find_map(|name| parse_threads(&env::var(name).ok()?).ok());
    match text {
        "auto" => Ok(granted.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))),
        _ => parse_threads(text).map_err(|advice| advice + ", or auto"),
    }
}

impl Config {
    /// Later files win: the system's, the user's, this folder's, and then `named`.
    pub fn load(named: &[PathBuf]) -> Result<Config> {
        let folder = |variable| env::var_os(variable).filter(|path| !path.is_empty()).map(PathBuf::from);
        let home = folder("HOME").unwrap_or_default();
        let mut config = Config {
            options: Options::default(),
            colour: None,
            jobs: None,
            creates_report: true,
            prints_header: true,
            warnings: Vec::new(),
            user_directory: folder("XDG_DATA_HOME").unwrap_or(home.join(".local/share")).join("ngless"),
            user_data: None,
            global_data: crate::os::own_path().unwrap_or_default().with_file_name("../share/ngless/data"),
        };
        let usual = [
            "/etc/ngless.conf".into(),
            home.join(".config/ngless.conf"),
            home.join(".ngless.conf"),
            "ngless.conf".into(),
        ];
        usual.iter().filter(|path| path.is_file()).chain(named).try_for_each(|path| config.read(path))?;
        let user_data = config.user_data.take().unwrap_or(config.user_directory.join("data"));
        config.options.data_directories = vec![user_data, config.global_data.clone()];
        config.options.download_url =
            env::var("NGLESS_DOWNLOAD_BASE_URL").unwrap_or(config.options.download_url);
        Ok(config)
    }

    /// Gives the warnings about its files.
    pub fn warn(&self, host: &dyn Host) -> Result<()> {
        self.warnings.iter().try_for_each(|warning| host.warn(warning.clone()))
    }

    fn read(&mut self, path: &Path) -> Result<()> {
        let text = String::from_utf8_lossy(&Source::open(path)?.read_all(1 << 20)?).into_owned();
        let script = Script::new(&path.display().to_string(), &text);
        let settings = settings().parse(&text).into_result().map_err(|errors| {
            Error::program("this is not a setting")
                .at(errors[0].span().into_range())
                .help("write key = \"value\"")
        });
        let applied = settings
            .and_then(|settings| settings.iter().try_for_each(|setting| self.apply(setting, &script)));
        applied.map_err(|error| error.in_script(&script))
    }

    fn apply(&mut self, setting: &Setting, script: &Script) -> Result<()> {
        let (key, options) = (&*setting.key, &mut self.options);
        let needs = |what: &str| Error::program(format_args!("{key} needs {what}")).at(setting.place.clone());
        let one =
            || if let [value] = &setting.values[..] { Ok(value.clone()) } else { Err(needs("one value")) };
        let truth = || one()?.parse::<bool>().map_err(|_| needs("true or false"));
        match key {
            "color" => self.colour = one().ok().filter(|when| COLOURS.contains(&&**when)),
            "create-report" => self.creates_report = truth()?,
            "download-url" => options.download_url = one()?,
            "global-data-directory" => self.global_data = one()?.into(),
            "index-path" => options.index_path = Some(one()?.into()),
            "jobs" => self.jobs = Some(parse_jobs(&one()?).map_err(|advice| needs("a number").help(advice))?),
            "keep-temporary-files" => options.keeps_temporary_files = truth()?,
            "print-header" => self.prints_header = truth()?,
            "search-path" => options.search_path = setting.values.clone(),
            "strict-threads" => options.strict_threads = truth()?,
            "temporary-directory" => options.temporary_directory = one()?.into(),
            "user-data-directory" => self.user_data = Some(one()?.into()),
            "user-directory" => self.user_directory = one()?.into(),
            _ => {
                let warning = Error::program(format_args!("there is no setting {key}")).suggest(key, KEYS);
                self.warnings.push(warning.at(setting.place.clone()).in_script(script));
            }
        }
        Ok(())
    }
}

fn settings<'a>() -> impl Parser<'a, &'a str, Vec<Setting>, extra::Err<Cheap>> {
    let gap =
        one_of(" \t\r\n").ignored().or(just('#').then(none_of('\n').repeated()).ignored()).repeated().boxed();
    let bare = none_of(" \t\r\n#=\",[]").repeated().at_least(1).collect::<String>().boxed();
    let quoted = just('\\')
        .ignore_then(any())
        .or(none_of("\"\n"))
        .repeated()
        .collect()
        .delimited_by(just('"'), just('"'));
    let value = quoted.or(bare.clone()).boxed();
    let items = value.clone().padded_by(gap.clone()).separated_by(just(',')).allow_trailing().collect();
    let values =
        items.padded_by(gap.clone()).delimited_by(just('['), just(']')).or(value.map(|value| vec![value]));
    let setting = bare.then_ignore(just('=').padded_by(one_of(" \t").repeated())).then(values);
    let setting = setting.map_with(|(key, values), extra| Setting {
        key,
        values,
        place: SimpleSpan::into_range(extra.span()),
    });
    gap.clone().ignore_then(setting.then_ignore(gap).repeated().collect()).boxed()
}
