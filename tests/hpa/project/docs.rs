//! The commands that the manual shows work, and its links lead somewhere.

use crate::support::data;
use crate::support::scene::{Scene, paths_below, project};

fn text(page: impl AsRef<std::path::Path>) -> String {
    std::fs::read_to_string(project(page)).unwrap()
}

#[test]
fn the_commands_of_the_readme_and_the_manual_run() {
    for page in [
        "README.md",
        "docs/usage.md",
        "docs/levels.md",
        "docs/backups.md",
        "docs/scripts.md",
    ] {
        let scene = Scene::with(&[
            ("dir/notes.txt", &data::prose(5000, 1)),
            ("dir/docs/a.log", &data::prose(5000, 2)),
            ("dir/data.bin", &data::mixed(5000)),
        ]);
        scene.write("src/lib.rs", text("src/lib.rs"));
        let page = text(page).replace("cargo run --release --", "hpa");
        let blocks = page
            .split("```sh\n")
            .skip(1)
            .map(|rest| rest.split("```").next().unwrap());
        let script: Vec<&str> = blocks
            .flat_map(str::lines)
            .filter(|line| !line.starts_with("cargo "))
            .collect();
        assert!(script.len() > 2);
        scene.shell(&format!("set -x\n{}", script.join("\n"))).ok();
    }
}

#[test]
fn links_lead_to_files() {
    let pages = ["docs", "spec", "fixtures"].into_iter().flat_map(|folder| {
        paths_below(&project(folder))
            .into_iter()
            .map(move |path| project(folder).join(path))
    });
    for page in pages
        .chain([project("README.md")])
        .filter(|path| path.extension().is_some_and(|ending| ending == "md"))
    {
        for link in text(&page)
            .split("](")
            .skip(1)
            .map(|rest| rest.split([')', '#']).next().unwrap())
        {
            assert!(
                link.starts_with("http") || page.parent().unwrap().join(link).exists(),
                "{page:?} links to {link}"
            );
        }
    }
}

/// Cron gives its line to `sh`, and mails whatever that prints.
#[test]
fn the_cron_line_of_the_backup_guide_keeps_what_it_says() {
    let page = text("docs/backups.md");
    let block = |language: &str| {
        page.split(&format!("```{language}\n"))
            .nth(1)
            .unwrap()
            .split("```")
            .next()
            .unwrap()
    };
    let command = block("crontab").splitn(6, ' ').last().unwrap().trim();
    assert!(!command.contains(['%', '\n']));

    let scene = Scene::with(&[("dir/notes.txt", b"the first night")]);
    scene.shell(block("sh")).ok();
    for night in ["the second night", "the third night"] {
        scene.write("dir/notes.txt", night);
        let run = scene.shell(&command.replace("/srv", ".")).ok();
        assert_eq!((&run.out[..], &run.err[..]), ("", ""));
    }

    // The oldest stays while a rule has some count left, and of today's others only the newest.
    let open = "--passphrase-file passphrase disk/backup.hpa";
    let listed = scene.hpa(&format!("snapshots --json {open}")).ok().json();
    let [first, .., last] = &listed["snapshots"].as_array().unwrap()[..] else {
        panic!("{listed}")
    };
    assert_eq!((&first["number"], &last["number"]), (&1.into(), &3.into()));
    assert_eq!(
        scene.read("disk/backup.hpa")[10] & 4 != 0,
        listed["snapshots"][2].is_null()
    );
    assert_eq!(
        scene.hpa(&format!("extract --stdout {open}")).ok().out,
        "the third night"
    );
}
