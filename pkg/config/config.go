// Package config reads and checks the files that users write: the
// configuration, role mappings and .env.
//
// The structs are the one definition of the format. A key is a field with a
// yaml tag and a comment, which becomes its entry in the JSON Schema and in
// docs/configuration.md when you run
//
//	go test ./pkg/config -update
//
// Further tags say how a key is read:
//
//	default:"30s"    the value when the key is left out
//	required:"true"  the key must be given
//	enum:"a,b"       the allowed values, taken in any letter case
//	min:"1"          the least number or duration
//	path:"true"      a path, made absolute from the file's folder
//	only:"entra"     the key belongs to that value of the section's type
//
// A secrets.Ref is checked without any tag. A section that needs more has a
// finish method, which runs once its keys are read.
package config

// Config is a whole configuration with every default filled in. Treat it as read-only.
type Config struct {
	Path string `yaml:"-"` // The file, as the user named it.

	Mode       Mode               `yaml:"mode" default:"dry-run" enum:"dry-run,apply"` // Whether `run` changes the targets or only reports what it would change.
	DataDir    string             `yaml:"data_dir" default:"./data" path:"true"`       // The folder for the ledger, the audit trail and the indexes.
	HealthFile string             `yaml:"health_file" path:"true"`                     // A file that gets the Unix time after each good cycle.
	Log        Log                `yaml:"log"`                                         // What is logged to standard error, and how.
	NATS       NATS               `yaml:"nats"`                                        // An external NATS cluster. Leave it out for the embedded server.
	Listen     Listen             `yaml:"listen"`                                      // The addresses that `run` listens on.
	Sources    map[string]*Source `yaml:"sources"`                                     // The identity providers, by a name of your choice.
	Targets    map[string]*Target `yaml:"targets"`                                     // The GitHub organizations and GitLab servers, by a name of your choice.
	Rules      []Rule             `yaml:"rules"`                                       // Who gets which role where. The highest role from any rule wins.
	Guards     Guards             `yaml:"guards"`                                      // When a change is held instead of made.
	Notify     Notify             `yaml:"notify"`                                      // Mail to people and alerts to operators.
	Audit      Audit              `yaml:"audit"`                                       // How the audit trail is signed, kept and forwarded.
	Console    Console            `yaml:"console"`                                     // Who may use the web console and the API.

	SecretStores SecretStores `yaml:"secret_stores"` // Where `aws-sm:`, `azure-kv:` and `vault:` references lead.
	Breakglass   *Breakglass  `yaml:"breakglass"`    // Keycloak tenants that nobody can be locked out of.

	warnings []Problem
}

// Mode says whether changes are made.
type Mode string

// The modes.
const (
	ModeDryRun Mode = "dry-run"
	ModeApply  Mode = "apply"
)

// DefaultTenant is the tenant of a source or target that names none.
const DefaultTenant = "default"

func (c *Config) finish(at place) {
	c.checkNames(at)
	c.inheritTenants(at)
	c.checkRules(at)
	c.checkAccounts(at)
	c.checkBreakglassStore(at)
	c.defaultMailToBreakglass()
}
