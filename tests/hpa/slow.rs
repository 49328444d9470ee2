//! Sizes past the old limits of tar and zip, in bounded memory.

use std::os::unix::fs::FileExt;

use crate::scene::Scene;

#[test]
#[ignore = "takes minutes"]
fn a_9_gib_member_and_70_000_members_go_both_ways_through_both_formats() {
    let scene = Scene::new();
    (0..70_000).for_each(|number| scene.write(format!("d/{}/{number}", number / 1000), number.to_string()));
    std::fs::File::create(scene.path("d/sparse")).unwrap().write_all_at(b"end", 9 << 30).unwrap();
    let capped = |script: &str| scene.shell(&format!("ulimit -v 1500000; {script}")).ok().out;
    let checksums = capped("hpa create -T2 -l1 a.hpa d; hpa list --sha256 a.hpa");
    assert_eq!(checksums.lines().count(), 70_001);
    for format in ["tar", "zip"] {
        let script = format!(
            "hpa export -T2 a.hpa a.{format}; hpa import -T2 -l1 a.{format} {format}.hpa; hpa list --sha256 {format}.hpa"
        );
        assert!(capped(&script) == checksums, "{format}");
    }
    // Zip has no holes, so its copy goes through tar as 9 GiB of data.
    assert!(capped("hpa export -T2 zip.hpa - | hpa import -T2 -l1 - - | hpa list --sha256 -") == checksums);
}
