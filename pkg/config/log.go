package config

import "log/slog"

// Log shapes the logs.
type Log struct {
	Level  string `yaml:"level" default:"info" enum:"debug,info,warn,error"` // The least severe messages that are shown.
	Format string `yaml:"format" default:"text" enum:"text,json"`            // Lines for people, or one JSON object a line.
}

// SlogLevel returns Level for log/slog.
func (l Log) SlogLevel() slog.Level {
	var level slog.Level
	if err := level.UnmarshalText([]byte(l.Level)); err != nil {
		return slog.LevelInfo
	}
	return level
}
