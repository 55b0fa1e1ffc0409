//! Records the commit for the provenance in `summary.json`.

use std::process::Command;

fn git(arguments: &[&str]) -> Option<String> {
    let output = Command::new("git").args(arguments).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    // A copy of the source may lie inside somebody else's repository.
    let own = std::path::Path::new(".git").exists();
    let commit = own.then(|| git(&["rev-parse", "--short=12", "HEAD"])).flatten();
    if let Some(log) = commit.as_ref().and_then(|_| git(&["rev-parse", "--git-path", "logs/HEAD"]))
        && std::path::Path::new(&log).exists()
    {
        println!("cargo:rerun-if-changed={log}");
    }
    println!("cargo:rustc-env=HALOCLINE_COMMIT={}", commit.as_deref().unwrap_or("unknown"));
}
