//! Reads back what criterion has just measured, and divides.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use serde_json::Value;

fn children(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path())
}

/// A benchmark's group, name and median in nanoseconds, unless it is from an earlier run.
fn median(folder: &Path, since: SystemTime) -> Option<(String, String, f64)> {
    let read = |name: &str| -> Option<Value> {
        let path = folder.join("new").join(name);
        fs::metadata(&path).ok()?.modified().ok().filter(|&written| written >= since)?;
        serde_json::from_slice(&fs::read(path).ok()?).ok()
    };
    let (id, estimates) = (read("benchmark.json")?, read("estimates.json")?);
    let text = |key: &str| id[key].as_str().map(String::from);
    Some((text("group_id")?, text("function_id")?, estimates["median"]["point_estimate"].as_f64()?))
}

/// Each time is shown over that of "ours" in its group, or else of the group's quickest.
pub(crate) fn print(folder: &Path, since: SystemTime) {
    let mut groups = BTreeMap::<String, BTreeMap<String, f64>>::new();
    for (group, name, nanos) in
        children(folder).flat_map(|g| children(&g)).filter_map(|b| median(&b, since))
    {
        groups.entry(group).or_default().insert(name, nanos);
    }
    for (group, times) in groups {
        let quickest = times.values().copied().fold(f64::INFINITY, f64::min);
        let unit = times.get("ours").copied().unwrap_or(quickest);
        println!("\n{group}");
        for (name, nanos) in times {
            println!("  {name:<20} {nanos:>10.1} ns {:>9.2} ×", nanos / unit);
        }
    }
}
