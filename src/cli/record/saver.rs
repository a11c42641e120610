//! Saves the copy: again and again while a line is recorded, and once more at the end.

use std::{
    path::{Path, PathBuf},
    time::Duration,
};

use super::{
    folder::Folder,
    models::{Comparison, Models},
};
use crate::{
    record::{self, RecordedBus, Site, SiteFiles},
    sim::Error,
    text::show_duration,
};

/// The pause between saves doubles from the first to the last of these.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

pub(super) struct Saver<'a> {
    folder: Folder,
    models: &'a Models,
    autosaves: u64,
    next_autosave: Duration,
    pause: Duration,
    /// The exchanges in the saved copy, and the time that they span.
    saved_exchanges: u64,
    saved_duration: Duration,
    is_failing: bool,
}

/// What saving has shown about a copy.
pub(super) struct Saved {
    pub(super) comparisons: Vec<Comparison>,
    pub(super) notes: Vec<String>,
    pub(super) profile: Option<PathBuf>,
}

impl<'a> Saver<'a> {
    pub(super) fn new(path: &Path, models: &'a Models) -> Result<Self, Error> {
        Ok(Self {
            folder: Folder::prepare(path)?,
            models,
            autosaves: 0,
            next_autosave: Duration::ZERO,
            pause: FIRST_PAUSE,
            saved_exchanges: 0,
            saved_duration: Duration::ZERO,
            is_failing: false,
        })
    }

    /// Saves if that is due. Returns a message when saving starts to fail, and when it works again.
    pub(super) fn autosave(&mut self, site: &Site, now: Duration) -> Option<String> {
        let has_news = site.exchanges > self.saved_exchanges;
        if now < self.next_autosave || !has_news || !site.buses.iter().any(RecordedBus::has_answers) {
            return None;
        }
        self.next_autosave = now + self.pause;
        self.pause = LONGEST_PAUSE.min(2 * self.pause);
        self.autosaves += 1;
        let result = self.save(site, Some(&format!("autosave-{}", self.autosaves)));
        let was_failing = std::mem::replace(&mut self.is_failing, result.is_err());
        match result {
            Err(error) if !was_failing => {
                Some(format!("warning: {error}. The recording goes on, and saving is tried again.\n"))
            }
            Ok(_) if was_failing => Some("Saving works again, and nothing is lost.\n".into()),
            _ => None,
        }
    }

    pub(super) fn finish(mut self, site: &Site) -> Result<Saved, Error> {
        self.save(site, None).map_err(|error| match self.folder.profile_path() {
            Some(profile) => Error::Failed(format!(
                "{error}. {} holds the first {} of {} requests, which took {}",
                profile.display(),
                self.saved_exchanges,
                site.exchanges,
                show_duration(Duration::from_secs(self.saved_duration.as_secs()))
            )),
            None => error,
        })
    }

    fn save(&mut self, site: &Site, subfolder: Option<&str>) -> Result<Saved, Error> {
        let saved = self.write(site, subfolder).inspect_err(|_| self.folder.abandon())?;
        self.saved_exchanges = site.exchanges;
        self.saved_duration = site.duration();
        Ok(saved)
    }

    fn write(&mut self, site: &Site, subfolder: Option<&str>) -> Result<Saved, Error> {
        let base = self.folder.claim()?;
        let mut files = SiteFiles::new(site, subfolder);
        let mut comparisons = Vec::new();
        for device in &record::copied_devices(site) {
            if let Some((table, comparison)) = self.models.fit(device, &base) {
                files.add_table(device, &table);
                comparisons.push(comparison);
            } else {
                files.add_learnt(device).iter().try_for_each(|(name, text)| self.folder.write(name, text))?;
            }
        }
        self.folder.finish(files.profile())?;
        Ok(Saved { comparisons, notes: files.notes, profile: self.folder.profile_path() })
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::{
        Simulator,
        record::LineListener,
        rtu::{self, Line},
    };

    /// A line on which a register is read once a second, and counts the seconds.
    struct Recording {
        listener: LineListener,
        site: Site,
        seconds: u8,
    }

    impl Recording {
        fn new() -> Self {
            let (listener, site) = LineListener::start("port".into(), Line::STANDARD);
            Self { listener, site, seconds: 0 }
        }

        /// Returns the messages.
        fn go_on(&mut self, seconds: u8, saver: &mut Saver<'_>) -> String {
            let mut messages = String::new();
            for _ in 0..seconds {
                self.seconds += 1;
                let now = Duration::from_secs(self.seconds.into());
                for frame in [vec![7, 3, 0, 0, 0, 1], vec![7, 3, 2, 0, self.seconds]] {
                    self.listener.receive(&rtu::with_crc(frame), now, &mut self.site);
                }
                messages.extend(saver.autosave(&self.site, now));
            }
            messages
        }
    }

    fn last_saved_second(folder: &Path) -> u8 {
        let sim = Simulator::builder().profile(folder.join("site.toml")).manual_clock().start().unwrap();
        sim.advance(Duration::from_secs(300)).unwrap();
        sim.exchange(&rtu::with_crc(vec![7, 3, 0, 0, 0, 1])).unwrap()[4]
    }

    fn names(folder: &Path) -> Vec<String> {
        let entries = fs::read_dir(folder).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    #[test]
    fn the_folder_always_holds_one_copy_that_lacks_less_than_a_minute() {
        let (folder, models) = (tempfile::tempdir().unwrap(), Models::parse(&[]).unwrap());
        let (folder, mut recording) = (folder.path(), Recording::new());
        let mut saver = Saver::new(folder, &models).unwrap();
        for seconds in [1, 60, 60, 60] {
            assert_eq!(recording.go_on(seconds, &mut saver), "");
            assert!(recording.seconds - last_saved_second(folder) < 60);
            assert_eq!(names(folder).len(), 2);
        }
        recording.go_on(5, &mut saver);
        saver.finish(&recording.site).unwrap();
        assert_eq!(last_saved_second(folder), 186);
        assert_eq!(names(folder), ["device-7.csv", "device-7.toml", "site.toml"]);
    }

    #[test]
    fn a_save_that_fails_halfway_keeps_the_last_copy_and_is_tried_again() {
        let (folder, models) = (tempfile::tempdir().unwrap(), Models::parse(&[]).unwrap());
        let (folder, mut recording) = (folder.path(), Recording::new());
        let mut saver = Saver::new(folder, &models).unwrap();
        recording.go_on(2, &mut saver);
        fs::create_dir_all(folder.join("autosave-3/device-7.csv")).unwrap();
        assert!(recording.go_on(2, &mut saver).starts_with("warning: cannot write"));
        assert_eq!(last_saved_second(folder), 2);
        assert_eq!(names(&folder.join("autosave-3")), ["device-7.csv"]);
        assert!(recording.go_on(4, &mut saver).contains("works again"));
        assert_eq!(last_saved_second(folder), 8);
    }

    #[test]
    fn a_profile_that_the_user_has_edited_meanwhile_stays_with_its_files() {
        let (folder, models) = (tempfile::tempdir().unwrap(), Models::parse(&[]).unwrap());
        let (folder, mut recording) = (folder.path(), Recording::new());
        let mut saver = Saver::new(folder, &models).unwrap();
        recording.go_on(2, &mut saver);
        let profile = folder.join("site.toml");
        fs::write(&profile, fs::read_to_string(&profile).unwrap() + "# mine").unwrap();
        recording.go_on(3, &mut saver);
        saver.finish(&recording.site).unwrap();
        assert_eq!([last_saved_second(folder), last_saved_second(&folder.join("recording-1"))], [2, 5]);
    }
}
