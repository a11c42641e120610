//! Time to the ready line, memory, and wake-ups while idle.

use std::{
    fs,
    io::{BufRead, BufReader},
    process::{Child, Stdio},
    thread,
    time::{Duration, Instant},
};

use crate::{proc_status, quantile, support::*};

/// Starts rbsim several times, and returns the median milliseconds and peak MiB, and the last one's `inspect`.
fn measure<T>(words: &str, runs: usize, inspect: impl Fn(&Child) -> T) -> (f64, f64, T) {
    let (mut times, mut peaks, mut inspected) = (Vec::new(), Vec::new(), None);
    for run in 1..=runs {
        let began = Instant::now();
        let mut child =
            command(&format!("--json {words}")).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        assert!(BufReader::new(child.stdout.as_mut().unwrap()).read_line(&mut String::new()).unwrap() > 0);
        times.push(began.elapsed().as_secs_f64() * 1e3);
        thread::sleep(Duration::from_millis(100));
        peaks.push(proc_status(format!("/proc/{}", child.id()), "VmHWM") / 1024.0);
        inspected = (run == runs).then(|| inspect(&child));
        child.kill().unwrap();
        child.wait().unwrap();
    }
    (quantile(&mut times, 0.5), quantile(&mut peaks, 0.5), inspected.unwrap())
}

pub(crate) fn scale() {
    let models = [
        ("mr-aop4", 1, 49),
        ("mr-to4", 50, 99),
        ("urb40", 100, 149),
        ("wrf07", 150, 199),
        ("wr250", 200, 247),
    ];
    let folder = Folder::new();
    for buses in [4, 10, 20, 40] {
        let mut profile = String::new();
        for bus in 0..buses {
            profile += &format!("[[bus]]\nname = 'b{bus}'\n");
            for (model, address) in models
                .iter()
                .flat_map(|&(model, first, last)| (first..=last).map(move |address| (model, address)))
            {
                profile += &format!(
                    "[[device]]\nmodel = '{model}'\nid = 'b{bus}-{address}'\nbus = 'b{bus}'\naddress = {address}\n"
                );
            }
        }
        let (time, peak, ()) =
            measure(&format!("--profile {}", folder.write("plant.toml", profile)), 5, |_| ());
        println!("  {buses:2} buses of 247 devices: ready in {time:5.0} ms, peak {peak:5.1} MiB");
    }
}

pub(crate) fn idle() {
    let wake_ups = |child: &Child| {
        let count = || -> f64 {
            let tasks = fs::read_dir(format!("/proc/{}/task", child.id())).unwrap();
            tasks.map(|task| proc_status(task.unwrap().path(), "voluntary_ctxt_switches")).sum()
        };
        let before = count();
        thread::sleep(Duration::from_secs(5));
        count() - before
    };
    for model in ["wr250", "wrf07"] {
        let (time, peak, wake_ups) = measure(&format!("--device {model}"), 21, wake_ups);
        println!("  one {model}: ready in {time:.1} ms, peak {peak:.1} MiB, {wake_ups} wake-ups in 5 s");
    }
}
