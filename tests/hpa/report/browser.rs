//! The two pages, in headless Chromium. Screenshots go to `target/tmp/`.

use serde_json::{Value, json};

use crate::support::archives::{chain, file, pack};
use crate::support::data::{self, HOSTILE_NAME, gzipped};
use crate::support::scene::{Run, Scene, is_root};

/// Opens `page.html` with `probe` after its own script, and returns what that evaluates to.
fn probed(scene: &Scene, name: &str, probe: &str) -> Value {
    let hover = "const hover = (node) => { const box = node.getBoundingClientRect(); \
        node.dispatchEvent(new PointerEvent('pointermove', {clientX: box.left + box.width / 2, clientY: box.top + box.height / 2})); \
        return document.getElementById('tip').textContent; };";
    let report = format!(
        "const found = encodeURIComponent(JSON.stringify({probe})); document.body.replaceChildren('FOUND' + ':' + found + ':');"
    );
    scene.write(
        "probed.html",
        [
            scene.read("page.html"),
            format!("<script>{hover}{report}</script>").into(),
        ]
        .concat(),
    );
    let chromium = |action: &str, page: &str| {
        let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
            --disable-component-update --disable-sync --user-data-dir=profile --window-size=1200,1500";
        let mut command = scene.command(
            std::env::var("CHROMIUM").unwrap_or("chromium".into()),
            flags,
        );
        Run::of(
            command
                .args(is_root().then_some("--no-sandbox"))
                .arg(action)
                .arg(scene.path(page)),
            b"",
        )
        .ok()
        .out
    };
    chromium(
        &format!("--screenshot={}/{name}.png", env!("CARGO_TARGET_TMPDIR")),
        "page.html",
    );
    let dom = chromium("--dump-dom", "probed.html");
    let mut parts = dom
        .split("FOUND:")
        .nth(1)
        .expect("the page's script failed")
        .split(':')
        .next()
        .unwrap()
        .split('%');
    let mut json = parts.next().unwrap().as_bytes().to_vec();
    parts.for_each(|part| {
        json.extend(
            [u8::from_str_radix(&part[..2], 16).unwrap()]
                .into_iter()
                .chain(part[2..].bytes()),
        )
    });
    serde_json::from_slice(&json).unwrap()
}

#[test]
#[ignore = "needs Chromium"]
fn the_phase_map_draws_100_000_phases_sorts_filters_and_keeps_names_as_text() {
    let bytes = data::mixed(800_000);
    let members = [
        (file("middle"), &b"ab"[..]),
        (file(HOSTILE_NAME), b"a"),
        (file("large"), &bytes),
    ];
    let scene = Scene::with(&[(
        "a.hpa",
        &pack(
            chain("fixed:size=32+store,pretrained,huffman").block_size(1 << 20),
            &members,
        ),
    )]);
    scene.hpa("list --stats --html page.html a.hpa").ok();
    let probe = "(() => { const names = () => [...byId('members').rows].map((row) => row.cells[0].textContent); \
        byId('titles').children[2].click(); const sorted = names(); \
        byId('filter').value = 'IMG'; byId('filter').oninput(); const canvas = document.querySelector('#blocks canvas'); \
        return {sorted, filtered: names(), tip: hover(canvas), images: document.images.length, summary: byId('summary').textContent, \
        legend: byId('legend').rows.length, paint: canvas.getContext('2d').getImageData(9, canvas.height - 2, 1, 1).data[3]}; })()";
    let found = probed(&scene, "phase-map", probe);
    assert_eq!(
        [&found["sorted"][0], &found["sorted"][1]],
        ["large", "middle"]
    );
    assert!(
        found["filtered"].as_array().unwrap().len() == 1
            && found["filtered"][0]
                .as_str()
                .unwrap()
                .starts_with("</script><img")
    );
    assert!(
        found["tip"].as_str().unwrap().contains("length 32")
            && found["summary"]
                .as_str()
                .unwrap()
                .ends_with("100,001 phases"),
        "{found}"
    );
    assert_eq!(
        [&found["images"], &found["legend"], &found["paint"]],
        [0, 3, 255]
    );
}

#[test]
#[ignore = "needs Chromium"]
fn the_phase_map_shows_repeats_recompressed_streams_and_parity() {
    let sound = data::sound(200_000);
    let members = [
        (file("a.gz"), &gzipped(&data::prose(300_000, 1))[..]),
        (file("sound"), &sound),
        (file("copy"), &sound),
    ];
    let archive = pack(hpa::WriteOptions::new().parity(10), &members);
    let scene = Scene::with(&[("a.hpa", &archive)]);
    scene.hpa("list --stats --html page.html a.hpa").ok();

    let probe = "(() => { const column = (id, at) => [...byId(id).rows].map((row) => row.cells[at].innerText); \
        const canvas = document.querySelector('#blocks canvas'); \
        const bottom = canvas.getContext('2d').getImageData(0, canvas.height - 1, canvas.width, 1).data; \
        return {contents: column('contents', 0), sizes: column('contents', 1), costs: column('costs', 0), \
        shares: column('costs', 2).reduce((sum, share) => sum + parseFloat(share), 0), \
        tip: hover(byId('contents-bar').firstChild), caption: canvas.ariaLabel, \
        marked: bottom.filter((red, at) => at % 4 === 0 && red === 0x1d).length / canvas.width}; })()";
    let found = probed(&scene, "phase-map-parts", probe);

    let contents = ["repeats", "recompressed by deflate", "all other bytes"];
    assert_eq!(found["contents"], json!(contents));
    assert_eq!(found["sizes"][0], "195.3 KiB");
    assert!(
        found["caption"]
            .as_str()
            .unwrap()
            .ends_with("195.3 KiB of repeats")
    );
    assert!(found["tip"].as_str().unwrap().starts_with("repeats: "));
    assert!(
        found["costs"]
            .as_array()
            .unwrap()
            .contains(&json!("parity"))
    );
    assert!((found["shares"].as_f64().unwrap() - 100.0).abs() < 0.4);

    // The line in the page's ink lies under the gzip's share of the block.
    let gzip_len = members[0].1.len() as f64;
    let gzip_share = gzip_len / (gzip_len + sound.len() as f64);
    assert!(
        (found["marked"].as_f64().unwrap() - gzip_share).abs() < 0.02,
        "{found}"
    );
}

#[test]
#[ignore = "needs Chromium"]
fn the_treemap_zooms_by_keyboard_through_100_000_members_to_a_files_phases() {
    let (noise, prose) = (data::noise(2_000_000, 1), data::prose(3_000_000, 1));
    let mut members = vec![
        (file(&format!("big/{HOSTILE_NAME}")), &noise[..]),
        (file("big/prose"), &prose),
    ];
    members.extend(
        (0..100_000).map(|number| (file(&format!("small/{}/{number}", number % 97)), &b""[..])),
    );
    let scene = Scene::with(&[("a.hpa", &pack(hpa::WriteOptions::new().level(1), &members))]);
    scene.hpa("list --stats --html page.html a.hpa").ok();

    // A key that a script sends does not press a button, so a click stands for Enter.
    let probe = "(() => { const focused = () => document.activeElement.ariaLabel; \
        const press = (key) => { document.activeElement.dispatchEvent(new KeyboardEvent('keydown', {key, bubbles: true})); return focused(); }; \
        const enter = () => { document.activeElement.click(); return focused(); }; \
        const colour = () => { const box = document.activeElement; \
            return [...byId('tiles').getContext('2d').getImageData(box.offsetLeft + box.offsetWidth / 2, box.offsetTop + box.offsetHeight / 2, 1, 1).data]; }; \
        const stops = document.querySelectorAll('#tile-buttons [tabindex=\"0\"]'); stops[0].focus(); \
        return {stops: stops.length, nodes: document.querySelectorAll('*').length, first: focused(), right: press('ArrowRight'), \
        home: press('Home'), inside: enter(), noise: colour(), next: press('PageDown'), prose: colour(), phase: enter(), \
        trail: byId('trail').textContent, back: press('Backspace'), images: document.images.length}; })()";
    let found = probed(&scene, "treemap", probe);

    let text = |key: &str| found[key].as_str().unwrap();
    for (key, start) in [
        ("first", "big/: "),
        ("right", "small/: "),
        ("home", "big/: "),
        ("inside", "<"),
        ("next", "prose: "),
        ("back", "prose: "),
    ] {
        assert!(text(key).starts_with(start), "{key} in {found}");
    }
    assert!(text("right").ends_with("100,000 members"));
    assert!(text("phase").contains("zstd, in block "), "{found}");
    assert_eq!(text("trail"), "a.hpa \u{203a} big/ \u{203a} prose");
    assert_eq!([&found["stops"], &found["images"]], [1, 0]);
    // The page is quick because it makes no element for each member.
    assert!(found["nodes"].as_u64().unwrap() < 5000, "{found}");
    let is_reddish = |key: &str| found[key][0].as_u64() > found[key][2].as_u64();
    assert!(is_reddish("noise") && !is_reddish("prose"), "{found}");
}

#[test]
#[ignore = "needs Chromium"]
fn the_papers_figures_are_drawn_for_any_file() {
    for (name, bytes) in [("empty", Vec::new()), ("figures", data::mixed(30_000))] {
        let scene = Scene::with(&[("<img>", &bytes)]);
        scene.hpa("analyze --html page.html <img>").ok();
        let probe = "{drawn: ['schemes', 'saving', 'overhead', 'entropy', 'heat'].filter((id) => byId(id).childElementCount).length, \
            name: byId('name').textContent, broken: /NaN|Infinity|undefined/.test([...document.querySelectorAll('svg')].map((svg) => svg.outerHTML).join())}";
        let found = probed(&scene, name, probe);
        assert!(
            found["name"] == "<img>"
                && found["broken"] == false
                && (bytes.is_empty() || found["drawn"] == 5),
            "{found}"
        );
    }
}
