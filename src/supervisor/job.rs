//! A Windows job object, which holds a process together with all that it starts.
#![expect(unsafe_code, reason = "the standard library has no job objects")]

use std::{
    io,
    os::windows::io::{AsRawHandle, HandleOrNull, OwnedHandle, RawHandle},
    process::Child,
    ptr,
};

use windows_sys::Win32::System::{
    JobObjects::{
        AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE,
        JOBOBJECT_BASIC_ACCOUNTING_INFORMATION, JOBOBJECT_EXTENDED_LIMIT_INFORMATION,
        JobObjectBasicAccountingInformation, JobObjectExtendedLimitInformation, QueryInformationJobObject,
        SetInformationJobObject, TerminateJobObject,
    },
    Threading::GetCurrentProcess,
};

use crate::exit_status::FAILURE;

/// Its processes are killed when it is dropped, and when we end in any way.
pub(super) struct Job(OwnedHandle);

fn check(result: i32) -> io::Result<()> {
    if result == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

impl Job {
    /// What the child has started before this call stays outside.
    pub(super) fn around(child: &Child) -> io::Result<Self> {
        Self::new(child.as_raw_handle())
    }

    pub(super) fn around_ourselves() -> io::Result<Self> {
        // SAFETY: the call has no preconditions.
        Self::new(unsafe { GetCurrentProcess() })
    }

    fn new(process: RawHandle) -> io::Result<Self> {
        // SAFETY: both arguments may be null, and the result is null or a new handle that nothing else owns.
        let handle = unsafe { HandleOrNull::from_raw_handle(CreateJobObjectW(ptr::null(), ptr::null())) };
        let job = Self(handle.try_into().map_err(|_| io::Error::last_os_error())?);
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        limits.BasicLimitInformation.LimitFlags = JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE;
        let (class, size) = (JobObjectExtendedLimitInformation, size_of_val(&limits) as u32);
        // SAFETY: `limits` has the type and the size that this class asks for.
        check(unsafe { SetInformationJobObject(job.handle(), class, (&raw const limits).cast(), size) })?;
        // SAFETY: both handles are open.
        check(unsafe { AssignProcessToJobObject(job.handle(), process) })?;
        Ok(job)
    }

    fn handle(&self) -> RawHandle {
        self.0.as_raw_handle()
    }

    pub(super) fn kill_all(&self) {
        // SAFETY: the handle is open.
        unsafe { TerminateJobObject(self.handle(), FAILURE.into()) };
    }

    pub(super) fn is_any_alive(&self) -> bool {
        let mut counts = JOBOBJECT_BASIC_ACCOUNTING_INFORMATION::default();
        let (class, size) = (JobObjectBasicAccountingInformation, size_of_val(&counts) as u32);
        // SAFETY: `counts` has the type and the size that this class asks for. After a failure it is still zero.
        unsafe {
            QueryInformationJobObject(self.handle(), class, (&raw mut counts).cast(), size, ptr::null_mut())
        };
        counts.ActiveProcesses > 0
    }
}
