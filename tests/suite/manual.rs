//! Every `thermopath` command of the README and the manual runs, on the files that the project ships.
#![cfg(feature = "cli")]

use std::fs;

#[test]
fn every_command_runs() {
    let (folder, mut count) = (tempfile::tempdir().unwrap(), 0);
    fs::create_dir(folder.path().join("examples")).unwrap();
    for file in fs::read_dir("examples").unwrap().map(|entry| entry.unwrap().path()) {
        fs::copy(&file, folder.path().join(&file)).unwrap();
    }
    let pages = fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path()).chain(["README.md".into()]);
    for page in pages.filter(|page| page.extension().is_some_and(|extension| extension == "md")) {
        let text =
            fs::read_to_string(&page).unwrap().replace("\\\n", " ").replace("cargo run --release -- ", "thermopath ");
        for command in text
            .lines()
            .filter_map(|line| line.strip_prefix("thermopath "))
            .filter(|line| line.contains("examples/") || line.starts_with("merge "))
        {
            let words = command
                .split('"')
                .enumerate()
                .flat_map(|(index, part)| if index % 2 == 1 { vec![part] } else { part.split_whitespace().collect() });
            let output = std::process::Command::new(env!("CARGO_BIN_EXE_thermopath"))
                .current_dir(&folder)
                .args(words)
                .output()
                .unwrap();
            assert!(
                output.status.success(),
                "{}: {command}\n{}",
                page.display(),
                String::from_utf8_lossy(&output.stderr)
            );
            count += 1;
        }
    }
    assert!(count > 30, "only {count} commands were found");
}
