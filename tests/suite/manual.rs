//! Every `thermopath` command of the README and the manual runs, on the files that the project ships, and
//! every link leads somewhere.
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
            let notes = String::from_utf8_lossy(&output.stderr);
            assert!(page.starts_with("docs") || notes.is_empty(), "the README's {command} says\n{notes}");
            count += 1;
        }
    }
    assert!(count > 30, "only {count} commands were found");
}

#[test]
fn every_link_leads_to_a_page_and_a_heading() {
    let pages = fs::read_dir("docs").unwrap().map(|entry| entry.unwrap().path()).chain(["README.md".into()]);
    for page in pages.filter(|page| page.extension().is_some_and(|extension| extension == "md")) {
        let text = fs::read_to_string(&page).unwrap();
        for link in text.split("](").skip(1).filter_map(|rest| rest.split(')').next()) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let names = |line: &str| {
                let words = line.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
                line.starts_with('#') && words.replace(|own: char| !own.is_alphanumeric() && own != '-', "") == anchor
            };
            let is_there =
                target.exists() && (anchor.is_empty() || fs::read_to_string(&target).unwrap().lines().any(names));
            assert!(is_there, "{} links to {link}", page.display());
        }
    }
}
