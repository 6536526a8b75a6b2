package cli

import (
	"errors"
	"io/fs"
	"os"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// unshare gives the test's goroutine, and what that starts, a namespace of its own. The thread is
// never unlocked, so it ends with the test.
func (s *scene) unshare(kind int) error {
	runtime.LockOSThread()
	return unix.Unshare(kind)
}

// ownDisk mounts a small file system on the results folder, where no one else sees it.
func (s *scene) ownDisk() error {
	if err := s.unshare(unix.CLONE_NEWNS); err != nil {
		return err
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return err
	}
	if err := unix.Mount("tmpfs", s.path("out"), "tmpfs", 0, "size=2m"); err != nil {
		return err
	}
	s.Cleanup(func() { s.must(unix.Unmount(s.path("out"), unix.MNT_DETACH)) })
	return nil
}

func needsOwnDisk(s *scene) {
	if err := s.ownDisk(); err != nil {
		s.Skip("only root can mount a disk to fill: ", err)
	}
}

func fillDisk(s *scene) {
	if err := os.WriteFile(s.path("out/filler"), make([]byte, 4<<20), 0o644); !errors.Is(err, syscall.ENOSPC) {
		s.Fatal("the disk is not full: ", err)
	}
	s.earlier = s.folder()
}

func limitFileSize(s *scene) {
	s.must(unix.Prlimit(s.run.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 4096, Max: 4096}, nil))
}

// rootNeedsOwnDisk is for forbidWriting: permissions do not bind root.
func rootNeedsOwnDisk(s *scene) {
	if os.Geteuid() == 0 {
		needsOwnDisk(s)
	}
}

func forbidWriting(s *scene) {
	if os.Geteuid() == 0 {
		s.must(unix.Mount("", s.path("out"), "", unix.MS_REMOUNT|unix.MS_RDONLY, ""))
		return
	}
	s.must(os.Chmod(s.path("out"), 0o555))
	s.Cleanup(func() { s.must(os.Chmod(s.path("out"), 0o755)) })
}

// needsOwnNetwork puts the rig and the stand-in's listener on a loopback that can be taken down. The
// stand-in reaches its server from other threads, which stay outside.
func needsOwnNetwork(s *scene) {
	if err := s.unshare(unix.CLONE_NEWNET); err != nil {
		s.Skip("only root can make a network to take down: ", err)
	}
	s.setLoopback(unix.IFF_UP)
	s.cable = func() { s.setLoopback(0) }
}

func (s *scene) setLoopback(flags uint16) {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	request, requestErr := unix.NewIfreq("lo")
	s.must(err, requestErr)
	request.SetUint16(flags)
	s.must(unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request), unix.Close(socket))
}

// folder is all that is in the results folder.
func (s *scene) folder() map[string]string {
	files, root := map[string]string{}, os.DirFS(s.path("out"))
	s.must(fs.WalkDir(root, ".", func(name string, entry fs.DirEntry, err error) error {
		var text []byte
		if err == nil && !entry.IsDir() {
			text, err = fs.ReadFile(root, name)
		}
		files[name] = string(text)
		return err
	}))
	return files
}
