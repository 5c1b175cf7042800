//! Bad input, input past the limits, and a system that fails.

use crate::*;

#[test]
fn bad_input_exits_with_2_before_any_work() {
    let folder = tempfile::tempdir().unwrap();
    let cases = [
        ("eval x+ --at 1", "stops short"),
        ("eval x --at 1 --set k=1", "`k`"),
        ("eval x --box 2:1", "no number lies"),
        ("query closest x --at 1", "2 or 3"),
        ("query ray x --at 1,1 --direction 0,0", "not zero"),
        ("solve missing.toml --at 0,0", "cannot read"),
        ("solve SCENE --at 0,0,0", "coordinates"),
        ("solve SCENE --grid 100000", "limit"),
        ("solve SCENE --grid 9 --walks 1e12 -o no/u.csv", "cannot write"),
        ("solve SCENE --at 0.5,0 --walks 1e12 -o u.png", "needs a grid"),
        ("solve SCENE --grid 9 -o u.txt", ".csv"),
        ("solve SCENE --at 0.5,0 --walks 1e13", "limit"),
        ("solve SCENE --grid 9 --slice z=0", "3D"),
        ("plot x -o u.csv", ".png"),
        ("plot x --box 0:0,0:1", "some width"),
        ("plot x --box -inf:0,0:1,0:1", "some width"),
        ("plot x --walk 0,0", "needs a scene"),
        ("plot SCENE --walk 9,9", "inside the domain"),
        ("query closest x --at 1,1 --plot no/u.png", "cannot write"),
        ("query closest - --points -", "not both"),
    ];
    for (words, cause) in cases {
        assert_refused(run_in(folder.path(), words, b""), cause);
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let mut child = spawn(Path::new("."), "solve SCENE --grid 60 --walks 1");
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

/// Runs the command after a line of shell, which sets its limits.
#[cfg(unix)]
fn run_after(folder: &Path, setup: &str, words: &str) -> Output {
    let script = format!("{setup}; exec \"$0\" {words}");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_isowalk"), SCENE]).current_dir(folder).output().unwrap()
}

#[cfg(target_os = "linux")]
#[test]
fn input_past_a_limit_is_refused_within_a_gigabyte() {
    let folder = tempfile::tempdir().unwrap();
    let doubling: String = (1..60).map(|i| format!("f{i}(a) = f{0}(f{0}(a))\n", i - 1)).collect();
    let formulas = [
        "x+".repeat(33 << 20) + "x",
        "(".repeat(1 << 20) + "x",
        "-".repeat(1 << 20) + "x",
        "x^".repeat(1 << 19) + "x",
        format!("f0(a) = sin(a)\n{doubling}f59(x)"),
    ];
    let limited = |words| run_after(folder.path(), "ulimit -v 1000000; ulimit -t 60", words);
    for text in formulas {
        std::fs::write(folder.path().join("f.txt"), text).unwrap();
        assert_refused(limited("eval @f.txt --at 1 --threads 1"), "limit");
    }
    assert_refused(limited("solve \"$1\" --grid 6000 --threads 1"), "limit");
    for words in [
        "solve \"$1\" --threads 1 --grid 5000",
        "solve \"$1\" --threads 1 --grid 900 --gradient",
        "solve \"$1\" --threads 1 --grid 700 --checkpoint u.job",
        "solve \"$1\" --threads 1 --grid 30000000 --line 0.5,0:0.6,0",
    ] {
        assert_refused(limited(words), "GB of memory, which is past the limit of 0.");
    }
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_the_earlier_files_whole_and_prints_the_results() {
    let folder = tempfile::tempdir().unwrap();
    let names = ["u.csv", "u.npy", "u.png", "u.vti"];
    for name in names {
        std::fs::write(folder.path().join(name), "earlier").unwrap();
    }
    let words = format!("solve \"$1\" --grid 20 --walks 2 --checkpoint u.job -o {}", names.join(" -o "));
    let output = run_after(folder.path(), "trap '' XFSZ; ulimit -f 1", &words);
    assert_eq!(output.status.code(), Some(1));
    assert!(notes(&output).contains("cannot write"));
    assert_eq!(String::from_utf8(output.stdout).unwrap().lines().count(), 400);
    assert!(names.iter().all(|name| std::fs::read(folder.path().join(name)).unwrap() == b"earlier"));
    assert_eq!(folder.path().read_dir().unwrap().count(), names.len());
}

/// Makes `mprotect` fail for executable memory, as a hardened system does.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn deny_executable_memory() -> std::io::Result<()> {
    use libc::*;
    let step = |code: u32, k: u32, jf: u8| sock_filter { code: code as u16, jt: 0, jf, k };
    // In `seccomp_data`, the number of the call is at byte 0, and its third argument at byte 32.
    let mut filter = [
        step(BPF_LD | BPF_W | BPF_ABS, 0, 0),
        step(BPF_JMP | BPF_JEQ, SYS_mprotect as u32, 3),
        step(BPF_LD | BPF_W | BPF_ABS, 32, 0),
        step(BPF_JMP | BPF_JSET, PROT_EXEC as u32, 1),
        step(BPF_RET, SECCOMP_RET_ERRNO | EACCES as u32, 0),
        step(BPF_RET, SECCOMP_RET_ALLOW, 0),
    ];
    let program = sock_fprog { len: filter.len() as u16, filter: filter.as_mut_ptr() };
    // SAFETY: the program outlives the calls, which only restrict this process.
    let failed = unsafe {
        prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) | prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program)
    };
    if failed == 0 { Ok(()) } else { Err(std::io::Error::last_os_error()) }
}

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn without_executable_memory_the_interpreter_gives_the_same_bits() {
    use std::os::unix::process::CommandExt;
    let mut command = Command::new(env!("CARGO_BIN_EXE_isowalk"));
    command.args(["solve", SCENE, "--at", "0.6,0.1", "--json"]);
    // SAFETY: the hook allocates nothing and takes no lock.
    let output = unsafe { command.pre_exec(deny_executable_memory) }.output().unwrap();
    let warnings = notes(&output);
    assert!(warnings.lines().count() == 1 && warnings.contains("interpreter"), "{warnings}");
    assert_eq!(records(output), json_of("solve SCENE --at 0.6,0.1"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_mesh_that_does_not_fit_in_memory_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let words = "mesh 'sphere(p, 1)' --resolution 400 -o ball.stl --threads 2";
    assert_refused(run_after(folder.path(), "ulimit -v 500000", words), "GB of memory");
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
