//! What holds for every command.

use std::{io, process::Stdio};

use crate::harness::Cli;

#[test]
fn destroying_needs_yes_where_nobody_can_be_asked() {
    let cli = Cli::with_acme();
    cli.json("account create zeta");
    let (app, user) = (cli.new_app("").id, cli.new_user("ann@example.com", ""));
    let before = cli.json("audit --account acme");
    for command in [
        "account delete acme".to_owned(),
        format!("app delete {app}"),
        format!("app revoke-tokens {app}"),
        format!("app regenerate-secret {app}"),
        format!("app end-overlap {app}"),
        format!("app update {app} --public"),
        format!("user delete {user}"),
        format!("user move {user} --account zeta"),
        format!("user reset-password {user}"),
    ] {
        cli.feed(&command, "y\n").fails(1, "Add --yes");
    }
    assert_eq!(cli.json("audit --account acme"), before);
}

#[test]
fn wrong_usage_exits_with_2() {
    let cli = Cli::new();
    cli.run("").fails(2, "Usage");
    cli.run("acount list").fails(2, "account");
    cli.run("app create --account acme").fails(2, "--name");
    cli.run("account create acme.example").fails(2, "subdomain");
    cli.run("account list --data a --table b").fails(2, "only one of");
    cli.run("--stack a account list --table b").fails(2, "only one of");
    cli.run("dev --stack a").fails(2, "embedded store");
    cli.run("doctor --url example.com").fails(2, "a base URL looks like");
}

#[test]
fn the_store_can_be_named_before_or_after_the_command() {
    let cli = Cli::new();
    cli.json("--data other account create acme");
    assert_eq!(cli.json("account show acme --data other")["id"], "acme");
    cli.run("account show acme").fails(1, "there is no account");
}

#[test]
fn a_missing_region_is_named() {
    Cli::new().run("account list --stack gatepass").fails(1, "set AWS_REGION");
}

#[test]
fn names_stay_text_on_a_terminal() {
    let cli = Cli::with_acme();
    let name = "<b>x</b> =1+1 \u{1b}[2J \u{9b}31m \u{202e}شركة\nline";
    let created = cli.json(&format!("app create --account acme --name '{name}'"));
    assert_eq!(created["name"], name);
    let id = created["client_id"].as_str().unwrap();
    let (show, delete) = (format!("app show {id}"), format!("app delete {id}"));
    for command in ["app list --account acme", "audit --account acme", &show, &delete, &format!("{delete} --yes")] {
        let output = cli.run(command);
        let shown = output.stdout + &output.stderr;
        assert!(shown.contains(r"<b>x</b> =1+1 \u{1b}[2J \u{9b}31m \u{202e}شركة\nline"), "{command}: {shown}");
    }
    assert!(!cli.run("audit --account acme --json").text().contains(['\u{1b}', '\u{9b}', '\u{202e}']));
}

#[test]
fn a_table_has_a_header_and_aligned_columns() {
    let cli = Cli::with_acme();
    cli.json("account create longer-name --external-id 42");
    let output = cli.run("account list");
    let starts: Vec<_> = output.text().lines().map(|line| line.find("STATUS").or(line.find("active"))).collect();
    assert_eq!(starts, [Some(13); 3]);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let cli = Cli::with_acme();
    for line in ["account list", "account show acme --json", "completions bash", "--help"] {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let output = cli.command(line).stdout(writer).output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]), "{line}");
    }
}

/// `output` gives a standard output that takes nothing.
fn assert_nothing_is_lost_silently(output: fn() -> Stdio) {
    let cli = Cli::with_acme();
    let (app, public, user) = (cli.new_app("").id, cli.new_app("--public").id, cli.new_user("ann@example.com", ""));
    for (line, cure) in [
        ("app create --account acme --name Lost".to_owned(), "gatepass app regenerate-secret ".to_owned()),
        (format!("app regenerate-secret {app}"), format!("Make another: gatepass app regenerate-secret {app}")),
        (format!("app regenerate-secret {app} --overlap 60 --json"), "The old one works until".to_owned()),
        (format!("app update {public} --no-public"), format!("gatepass app regenerate-secret {public}")),
        ("user create --account acme --email bob@example.com".to_owned(), "gatepass user reset-password ".to_owned()),
        (format!("user reset-password {user} --json"), format!("gatepass user reset-password {user}")),
    ] {
        let output = cli.command(&format!("{line} --yes")).stdout(output()).output().unwrap();
        let errors = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{line}");
        assert!(errors.contains("stored but not shown") && errors.contains(&cure), "{line}: {errors}");
        assert!(!errors.contains("gatepass_cs_") && !errors.contains("link="), "{errors}");
    }
}

#[test]
fn a_secret_or_link_that_meets_a_closed_pipe_is_an_error() {
    assert_nothing_is_lost_silently(|| io::pipe().unwrap().1.into());
}

#[cfg(target_os = "linux")]
#[test]
fn a_secret_or_link_that_meets_a_full_disk_is_an_error() {
    assert_nothing_is_lost_silently(|| std::fs::File::create("/dev/full").unwrap().into());
}

#[test]
fn completions_know_the_commands_and_create_no_store() {
    let cli = Cli::new();
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(cli.run(&format!("completions {shell}")).text().contains("regenerate-secret"));
    }
    assert_eq!(cli.folder.path().read_dir().unwrap().count(), 0);
}

/// Walks the help from the top, so a new command is covered too.
#[test]
fn every_command_has_help_and_is_in_the_manual() {
    let (cli, manual) = (Cli::new(), include_str!("../../docs/command-line.md"));
    let mut commands = vec![String::new()];
    while let Some(command) = commands.pop() {
        let output = cli.run(&format!("{command} -h"));
        assert!(output.text().contains("--json") && output.text().contains("--stack"), "{command}");
        let listed = output.text().split("\n\n").find_map(|section| section.strip_prefix("Commands:\n"));
        let names = listed.unwrap_or("").lines().filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
        commands.extend(names.filter(|name| !["", "help"].contains(name)).map(|name| format!("{command} {name}")));
        assert!(manual.contains(command.trim()), "docs/command-line.md lacks{command}");
    }
}
