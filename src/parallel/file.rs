//! A file seen through a rank's share of an array: by collective MPI-IO, or by plain positioned
//! reads and writes on one rank. All calls are collective, the drop too.

use super::{Comm, Share};
use mpi::ffi;
use std::ffi::{CStr, CString, c_int};
use std::fs::{File, OpenOptions};
use std::io::{Error, Result};
use std::mem::MaybeUninit;
use std::ops::Range;
use std::os::unix::{ffi::OsStrExt, fs::FileExt};
use std::path::Path;

enum Handle {
    Closed,
    Plain(File),
    Mpi(ffi::MPI_File),
}

pub(super) struct SharedFile {
    comm: Comm,
    share: Share,
    offset: u64,
    handle: Handle,
}

fn outcome(code: c_int) -> Result<()> {
    if code == ffi::MPI_SUCCESS as c_int {
        return Ok(());
    }
    let (mut text, mut length) = ([0u8; ffi::MPI_MAX_ERROR_STRING as usize + 1], 0);
    // SAFETY: the buffer has the length that MPI asks for.
    unsafe { ffi::MPI_Error_string(code, text.as_mut_ptr().cast(), &mut length) };
    Err(Error::other(CStr::from_bytes_until_nul(&text).unwrap_or_default().to_string_lossy()))
}

impl SharedFile {
    pub fn new(comm: Comm, share: Share, offset: u64) -> Self {
        Self { comm, share, offset, handle: Handle::Closed }
    }

    pub fn open(&mut self, path: &Path, writable: bool) -> Result<()> {
        if self.comm.size() == 1 {
            self.handle = Handle::Plain(OpenOptions::new().read(true).write(writable).open(path)?);
            return Ok(());
        }
        let name = CString::new(path.as_os_str().as_bytes())?;
        let mode = if writable { ffi::MPI_MODE_RDWR } else { ffi::MPI_MODE_RDONLY } as c_int;
        // SAFETY: MPI is running, and the pointers outlive the call.
        let file = unsafe {
            let (mut file, info) = (ffi::RSMPI_FILE_NULL, ffi::RSMPI_INFO_NULL);
            outcome(ffi::MPI_File_open(
                ffi::RSMPI_COMM_WORLD,
                name.as_ptr(),
                mode,
                info,
                &mut file,
            ))?;
            file
        };
        self.handle = Handle::Mpi(file);
        self.set_view(file)
    }

    /// Makes the file look like the share alone, as a string of bytes.
    fn set_view(&self, file: ffi::MPI_File) -> Result<()> {
        let share = &self.share;
        // MPI has no empty subarrays; an empty share looks at one record, and never touches it.
        let empty = share.local.contains(&0);
        let (local, origin) = if empty { ([1; 4], [0; 4]) } else { (share.local, share.origin) };
        let [global, local, origin] = [share.global, local, origin].map(|v| v.map(|n| n as c_int));
        // SAFETY: the arrays have the four entries announced, and each type is initialised by
        // the call that creates it, since errors in creating types are fatal.
        unsafe {
            let (byte, order) = (ffi::RSMPI_UINT8_T, ffi::MPI_ORDER_C as c_int);
            let (mut record, mut part) = (MaybeUninit::uninit(), MaybeUninit::uninit());
            ffi::MPI_Type_contiguous(share.record_bytes as c_int, byte, record.as_mut_ptr());
            let mut record = record.assume_init();
            let (global, local, origin) = (global.as_ptr(), local.as_ptr(), origin.as_ptr());
            ffi::MPI_Type_create_subarray(
                4,
                global,
                local,
                origin,
                order,
                record,
                part.as_mut_ptr(),
            );
            let mut part = part.assume_init();
            ffi::MPI_Type_commit(&mut part);
            let (offset, native) = (self.offset as ffi::MPI_Offset, c"native".as_ptr());
            let code =
                ffi::MPI_File_set_view(file, offset, byte, part, native, ffi::RSMPI_INFO_NULL);
            ffi::MPI_Type_free(&mut part);
            ffi::MPI_Type_free(&mut record);
            outcome(code)
        }
    }

    /// Where a piece starts in the view. On one rank the view is the whole array.
    fn start(&self, piece: &Range<usize>) -> u64 {
        piece.start as u64 * self.share.record_bytes as u64
    }

    pub fn read(&self, piece: Range<usize>, bytes: &mut [u8]) -> Result<()> {
        let (start, count) = (self.start(&piece), bytes.len() as c_int);
        match &self.handle {
            Handle::Closed => Err(std::io::ErrorKind::NotConnected.into()),
            Handle::Plain(file) => file.read_exact_at(bytes, self.offset + start),
            // SAFETY: the file is open, and the buffer holds `count` bytes.
            Handle::Mpi(file) => outcome(unsafe {
                let (data, ignore) = (bytes.as_mut_ptr().cast(), ffi::RSMPI_STATUS_IGNORE);
                ffi::MPI_File_read_at_all(
                    *file,
                    start as _,
                    data,
                    count,
                    ffi::RSMPI_UINT8_T,
                    ignore,
                )
            }),
        }
    }

    pub fn write(&self, piece: Range<usize>, bytes: &[u8]) -> Result<()> {
        let (start, count) = (self.start(&piece), bytes.len() as c_int);
        match &self.handle {
            Handle::Closed => Err(std::io::ErrorKind::NotConnected.into()),
            Handle::Plain(file) => file.write_all_at(bytes, self.offset + start),
            // SAFETY: the file is open, and the buffer holds `count` bytes.
            Handle::Mpi(file) => outcome(unsafe {
                let (data, ignore) = (bytes.as_ptr().cast(), ffi::RSMPI_STATUS_IGNORE);
                ffi::MPI_File_write_at_all(
                    *file,
                    start as _,
                    data,
                    count,
                    ffi::RSMPI_UINT8_T,
                    ignore,
                )
            }),
        }
    }

    pub fn sync(&self) -> Result<()> {
        match &self.handle {
            Handle::Closed => Ok(()),
            Handle::Plain(file) => file.sync_all(),
            // SAFETY: the file is open.
            Handle::Mpi(file) => outcome(unsafe { ffi::MPI_File_sync(*file) }),
        }
    }
}

impl Drop for SharedFile {
    fn drop(&mut self) {
        if let Handle::Mpi(file) = &mut self.handle {
            // SAFETY: the file is open, and is not used again.
            unsafe { ffi::MPI_File_close(file) };
        }
    }
}
