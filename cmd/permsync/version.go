package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"github.com/permsync/permsync/pkg/bus"
)

// version is set by the linker in a release build.
var version string

func currentVersion() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return version
}

func (a *app) versionCommand() *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			build := struct {
				Version    string `json:"version"`
				Go         string `json:"go"`
				Platform   string `json:"platform"`
				DataFormat int    `json:"data_format"`
			}{currentVersion(), runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH, bus.DataFormat}
			return a.print(build, func() {
				fmt.Fprintf(a.stdout, "permsync %s (%s, %s, data format %d)\n", build.Version, build.Go, build.Platform, build.DataFormat)
			})
		},
	}
}
