#[test]
fn the_readme_shows_the_whole_example() {
    assert!(
        include_str!("../../README.md").contains(include_str!("../../examples/hello/src/main.rs"))
    );
}

#[test]
fn the_tutorials_blocks_are_its_whole_example() {
    let blocks = include_str!("../../docs/tutorial.md")
        .split("```")
        .filter_map(|block| block.strip_prefix("rust\n"));
    assert_eq!(
        blocks.collect::<Vec<_>>().join("\n"),
        include_str!("../../examples/shop/src/main.rs")
    );
}

#[test]
fn each_file_that_the_code_map_names_exists() {
    let root = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap();
    let quoted = include_str!("../../docs/architecture.md").split('`').skip(1).step_by(2);
    let paths: Vec<&str> =
        quoted.filter(|text| text.contains("/src/") && !text.contains('…')).collect();
    assert!(paths.len() > 40, "{paths:?}");
    for path in paths {
        assert!(root.join(path).exists(), "{path}");
    }
}
