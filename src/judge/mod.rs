//! Watches the master, and tells its own mistakes from what the test did to it.

pub(crate) mod verdict;

use std::{collections::BTreeMap, time::Duration};

use self::verdict::{DeviceReport, Finding, FindingKind, Verdict, seconds};
use crate::{
    bus::{Bus, decode},
    device::{Device, Presence, Refusal, Time, map::PointId},
    rtu::Exception,
    text::show_duration,
};

/// So many writes to one EEPROM register within [`WEAR_PERIOD`] count as cyclic. At that rate a cell
/// rated for 100 000 writes lasts about a year.
const WEAR_WRITES: u32 = 10;
const WEAR_PERIOD: Duration = Duration::from_secs(3600);
/// The longest response timeout that excuses a master for neglecting its other devices.
const LONGEST_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Subject {
    Device(usize),
    Address(u8),
    Bus,
}

impl Subject {
    fn device(self) -> Option<usize> {
        if let Self::Device(index) = self { Some(index) } else { None }
    }

    fn address(self) -> Option<u8> {
        if let Self::Address(address) = self { Some(address) } else { None }
    }
}

#[derive(Clone, Default)]
struct Record {
    requests: u64,
    longest_gap: Option<Duration>,
    /// When the last request came, and the bus's lost time then.
    last: Option<(Time, Duration)>,
    /// Whatever the present gap leads to is not the master's doing.
    gap_excused: bool,
    wear: Vec<Wear>,
}

#[derive(Clone)]
struct Wear {
    point: PointId,
    since: Time,
    writes: u32,
}

struct Case {
    count: u64,
    first_at: Time,
    example: String,
    cure: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Standing {
    Unknown,
    /// A real slave has answered there.
    Neighbour,
    /// A device left it, or changed its line, without the master's knowledge.
    Excused,
}

pub(crate) struct Judge {
    records: Vec<Record>,
    cases: BTreeMap<(FindingKind, Subject), Case>,
    addresses: [Standing; 256],
    /// All the time the master has spent waiting for replies that the test withheld.
    lost: Duration,
    /// Since when it has been waiting for one, and how long it may.
    waiting: Option<(Time, Duration)>,
}

impl Judge {
    pub(crate) fn new(devices: usize) -> Self {
        let records = vec![Record::default(); devices];
        Self {
            records,
            cases: BTreeMap::new(),
            addresses: [Standing::Unknown; 256],
            lost: Duration::ZERO,
            waiting: None,
        }
    }

    /// Counts a finding. `describe` gives the example and the cure, and runs only the first time.
    pub(crate) fn find(
        &mut self,
        kind: FindingKind,
        subject: Subject,
        now: Time,
        describe: impl FnOnce() -> (String, String),
    ) {
        let new = || {
            let (example, cure) = describe();
            Case { count: 0, first_at: now, example, cure }
        };
        self.cases.entry((kind, subject)).or_insert_with(new).count += 1;
    }

    pub(crate) fn meet_neighbour(&mut self, address: u8) {
        self.addresses[usize::from(address)] = Standing::Neighbour;
        for kind in [FindingKind::AbsentAddress, FindingKind::SetupWindowClosed] {
            self.cases.remove(&(kind, Subject::Address(address)));
        }
    }

    pub(crate) fn is_neighbour(&self, address: u8) -> bool {
        self.addresses[usize::from(address)] == Standing::Neighbour
    }

    pub(crate) fn is_excused(&self, address: u8) -> bool {
        self.addresses[usize::from(address)] != Standing::Unknown
    }

    pub(crate) fn master_waits(&mut self, now: Time, delay: Duration) {
        self.waiting = Some((now, LONGEST_TIMEOUT + delay));
    }

    pub(crate) fn master_resumes(&mut self, now: Time) {
        if let Some((since, limit)) = self.waiting.take() {
            self.lost += (now - since).min(limit);
        }
    }

    pub(crate) fn excuse_gap(&mut self, index: usize) {
        self.records[index].gap_excused = true;
    }

    pub(crate) fn excuse_fault(&mut self, index: usize, now: Time, delay: Duration) {
        self.excuse_gap(index);
        self.master_waits(now, delay);
    }

    /// Excuses what follows from a change in how a device is reached that the master did not see.
    pub(crate) fn excuse_change(&mut self, index: usize, before: Presence, after: Presence) {
        if (before.address, before.line) != (after.address, after.line) {
            self.addresses[usize::from(before.address)] = Standing::Excused;
        }
        if (before.address, before.line, before.absent) != (after.address, after.line, after.absent) {
            self.excuse_gap(index);
        }
    }

    /// Sees a request on its way to a device, before the device does.
    pub(crate) fn see_request(&mut self, index: usize, device: &Device, now: Time) {
        let record = &mut self.records[index];
        record.requests += 1;
        let excused = std::mem::take(&mut record.gap_excused);
        let Some((last, lost_then)) = record.last.replace((now, self.lost)) else { return };
        let gap = now - last;
        record.longest_gap = record.longest_gap.max(Some(gap));
        if !excused
            && device.is_timed_out()
            && let Some(watchdog) = device.watchdog_time()
            && gap.saturating_sub(self.lost - lost_then) >= watchdog
        {
            let (gap, watchdog) = (show_duration(gap), show_duration(watchdog));
            let example =
                format!("{gap} passed between two requests, and the watchdog expired after {watchdog}");
            let cure = format!("poll this device more often than every {watchdog}, or lengthen its watchdog");
            self.find(FindingKind::WatchdogExpired, Subject::Device(index), now, || (example, cure));
        }
    }

    pub(crate) fn see_refusal(
        &mut self,
        index: usize,
        device: &Device,
        frame: &[u8],
        refusal: &Refusal,
        now: Time,
    ) {
        let kind = match refusal.exception {
            Exception::FUNCTION => FindingKind::UnsupportedFunction,
            Exception::ADDRESS => FindingKind::BadAddress,
            Exception::VALUE => FindingKind::BadValue,
            _ => return,
        };
        let example = || format!("{}: {}", decode::request(frame, Some(device.map())), refusal.reason);
        self.find(kind, Subject::Device(index), now, || (example(), refusal.cure.clone()));
    }

    pub(crate) fn see_eeprom_write(&mut self, index: usize, device: &Device, point: PointId, now: Time) {
        let wear = &mut self.records[index].wear;
        wear.retain(|wear| wear.point != point || now - wear.since <= WEAR_PERIOD);
        let position = wear.iter().position(|wear| wear.point == point).unwrap_or_else(|| {
            wear.push(Wear { point, since: now, writes: 0 });
            wear.len() - 1
        });
        wear[position].writes = wear[position].writes.saturating_add(1);
        let Wear { since, writes, .. } = wear[position];
        if writes >= WEAR_WRITES {
            let name = &device.map().point(point).name;
            let example = || {
                format!(
                    "{name} is kept in EEPROM and was written {writes} times in {}",
                    show_duration(now - since)
                )
            };
            let cure = "write settings once, or only when a read shows that they differ";
            self.find(FindingKind::EepromWear, Subject::Device(index), now, || (example(), cure.into()));
        }
    }
}

impl Bus {
    /// Adds this bus's part to a verdict.
    pub(crate) fn report(&self, verdict: &mut Verdict, allowed: &[FindingKind]) {
        for (device, record) in self.devices().zip(&self.judge.records) {
            verdict.devices.push(DeviceReport {
                id: device.identity.id.clone(),
                bus: self.name.to_string(),
                requests: record.requests,
                longest_gap: record.longest_gap.map(seconds),
                watchdog: device.watchdog_time().map(seconds),
            });
        }
        // Empty addresses share one finding, or a single scan would bury all the others.
        let cases: Vec<_> =
            self.judge.cases.iter().map(|(&(kind, subject), case)| (kind, subject, case)).collect();
        for group in cases.chunk_by(|a, b| a.0 == b.0 && a.1.address().and(b.1.address()).is_some()) {
            let Some(&(kind, subject, first)) = group.iter().min_by_key(|(.., case)| case.first_at) else {
                continue;
            };
            verdict.findings.push(Finding {
                kind: kind.name(),
                bus: self.name.to_string(),
                device: subject.device().map(|index| self.stations[index].device.identity.id.clone()),
                addresses: group.iter().filter_map(|(_, subject, _)| subject.address()).collect(),
                count: group.iter().map(|(.., case)| case.count).sum(),
                first_at: seconds(first.first_at),
                example: first.example.clone(),
                cure: first.cure.clone(),
                allowed: allowed.contains(&kind),
            });
        }
        verdict.expectations.extend(self.expectations());
    }
}
