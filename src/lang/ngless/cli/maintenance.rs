//! The options that run no script: versions, the installation, and reference data.

use std::path::PathBuf;

use crate::diagnostic::{Error, Result};
use crate::front::print;
use crate::lang::ngless::options::Options;
use crate::lang::ngless::runtime::outside::reference;
use crate::lang::ngless::runtime::outside::tool::{self, Tool};

/// The release of NGLess that this stands in for, and its date. Old wrappers parse both.
const RELEASE: &str = "1.6.0";
const RELEASE_DATE: &str = "4 August 2026";

#[derive(clap::Args)]
#[command(next_help_heading = "Installation", about = None)]
pub struct Maintenance {
    /// Print the versions of the language and of recmill
    #[arg(short = 'V', long, alias = "version-debug")]
    version: bool,
    /// Print the version of the language alone
    #[arg(long)]
    version_short: bool,
    #[arg(long, hide = true)]
    date_short: bool,
    /// Show which outside programs are installed
    #[arg(long)]
    check_install: bool,
    /// Print where bwa, minimap2, samtools, megahit or prodigal is
    #[arg(long, value_name = "PROGRAM")]
    print_path: Option<String>,
    /// Download a built-in reference now instead of on first use
    #[arg(long, value_name = "NAME")]
    install_reference_data: Option<String>,
    /// Download the data of a tutorial, such as gut-short, into this folder
    #[arg(long, value_name = "NAME")]
    download_demo: Option<String>,
    /// Download one file
    #[arg(long, requires_all = ["download_url", "local_file"])]
    download_file: bool,
    /// Where it is
    #[arg(long, value_name = "URL", requires = "download_file")]
    download_url: Option<String>,
    /// Where it goes
    #[arg(long, value_name = "FILE", requires = "download_file")]
    local_file: Option<PathBuf>,
    /// Index a genome, and pack it as an archive that download-url can serve
    #[arg(long, requires_all = ["output_name", "genome_url"])]
    create_reference_pack: bool,
    /// The archive to make
    #[arg(long, value_name = "FILE", requires = "create_reference_pack")]
    output_name: Option<PathBuf>,
    /// Its FASTA file
    #[arg(long, value_name = "FILE|URL", requires = "create_reference_pack")]
    genome_url: Option<String>,
    /// Its GTF file
    #[arg(long, value_name = "FILE|URL", requires = "create_reference_pack")]
    gtf_url: Option<String>,
    /// Its functional map
    #[arg(long, value_name = "FILE|URL", requires = "create_reference_pack")]
    functional_map_url: Option<String>,
}

impl Maintenance {
    /// Does what is asked, and says whether anything was.
    pub fn run(&self, options: &Options) -> Result<bool> {
        let said = if self.version {
            format!("ngless v{RELEASE} (recmill {})\n", env!("CARGO_PKG_VERSION"))
        } else if self.version_short {
            format!("{RELEASE}\n")
        } else if self.date_short {
            format!("{RELEASE_DATE}\n")
        } else if self.check_install {
            installation()
        } else if let Some(name) = &self.print_path {
            let unknown = || {
                Error::program(format_args!("NGLess uses no program {name}"))
                    .suggest(name, tool::ALL.map(|tool| tool.name))
            };
            format!(
                "{}\n",
                tool::ALL.iter().find(|tool| tool.name == name).ok_or_else(unknown)?.path()?.display()
            )
        } else if let Some(name) = &self.install_reference_data {
            format!("{}\n", reference::install(options, name)?.display())
        } else if let Some(name) = &self.download_demo {
            reference::download_demo(options, name).map(|()| String::new())?
        } else if let (Some(url), Some(file)) = (&self.download_url, &self.local_file) {
            reference::download_file(options, url, file).map(|()| String::new())?
        } else if let (Some(archive), Some(genome)) = (&self.output_name, &self.genome_url) {
            reference::create_pack(
                options,
                archive,
                genome,
                self.gtf_url.as_deref(),
                self.functional_map_url.as_deref(),
            )?;
            String::new()
        } else {
            return Ok(false);
        };
        print(said).map(|()| true)
    }
}

/// A missing program is no fault until a script needs it.
fn installation() -> String {
    let line = |tool: &Tool| match tool.path() {
        Ok(path) => format!("{:9} {}\n", tool.name, path.display()),
        Err(_) => format!("{:9} missing; scripts that use it need the package {}\n", tool.name, tool.package),
    };
    tool::ALL.iter().map(line).chain(["Install OK\n".into()]).collect()
}
