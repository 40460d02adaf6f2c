package config

import (
	"github.com/permsync/permsync/pkg/access"
	"github.com/permsync/permsync/pkg/filter"
)

// Rule gives the people whom From selects a role on the resource that To names.
type Rule struct {
	Name  string `yaml:"name" required:"true"`      // Names the rule in plans, the ledger and the trail. Keep it: the grants of a rule that is gone are held.
	From  From   `yaml:"from" required:"true"`      // Who is entitled.
	To    To     `yaml:"to" required:"true"`        // What they are entitled to.
	Prune Prune  `yaml:"prune" enum:"granted,all"`  // What happens to a role that no rule justifies. Needed on one rule of each resource; owner rules take none.
	Mode  Mode   `yaml:"mode" enum:"dry-run,apply"` // `dry-run` keeps this rule from changing anything, even under `apply`. Otherwise it follows the top-level mode.

	Tenant  string   `yaml:"-"` // That of its source and target.
	Mapping *Mapping `yaml:"-"` // The file at To.Mapping, or nil.
}

// From selects people in a source.
type From struct {
	Source            string     `yaml:"source" required:"true"` // A source, or a GitHub target whose members are the source.
	Group             string     `yaml:"group"`                  // Entra ID: a group's object id or name. Nested groups count.
	GroupPrefix       string     `yaml:"group_prefix"`           // Entra ID: every group whose name starts with this. Each fills its own team.
	Exclude           []string   `yaml:"exclude"`                // Entra ID: groups that `group_prefix` leaves out, by full name.
	Within            string     `yaml:"within"`                 // Entra ID: only people who are also in this group.
	PIM               bool       `yaml:"pim"`                    // Entra ID: also read the group's PIM activations, and revoke at their end time.
	RequireActivation bool       `yaml:"require_activation"`     // With `pim`: ignore permanent members.
	ExpireOffline     bool       `yaml:"expire_offline"`         // With `pim`: revoke at the end time even when Entra ID cannot be read.
	Role              string     `yaml:"role"`                   // Zitadel: a project role's key.
	Filters           filter.Set `yaml:"filters"`                // GitHub: patterns on the members' fields, by field.
}

// To names a resource and a role on it. With no team, group or project, the
// resource is the GitHub organization itself.
type To struct {
	Target  string      `yaml:"target" required:"true"` // A target.
	Role    access.Role `yaml:"role"`                   // The role to give. Default for a team: `member`.
	Team    string      `yaml:"team"`                   // GitHub: a team's name or slug; created if missing. `{name}` is the group's name without `group_prefix`.
	Group   string      `yaml:"group"`                  // GitLab: a group's full path or id.
	Project string      `yaml:"project"`                // GitLab: a project's full path or id.
	Mapping string      `yaml:"mapping" path:"true"`    // GitLab: a file that maps Zitadel roles to access levels, instead of `role`.

	KeepMaintainers bool `yaml:"keep_maintainers"` // GitHub: never lower a team's maintainer to member. One who is not entitled is still removed.
}

// NamePlaceholder, in To.Team, stands for a group's name without From.GroupPrefix.
const NamePlaceholder = "{name}"

// Prune says what happens to a role that no rule justifies. Once loaded, every
// rule carries that of its resource, and an owner rule carries PruneGranted.
type Prune string

// The values of prune.
const (
	PruneGranted Prune = "granted"
	PruneAll     Prune = "all"
)

// IsOwnerRule reports whether the rule makes owners of a GitHub organization.
func (r Rule) IsOwnerRule() bool {
	return r.To.Role == access.Owner && r.To.Team == "" && r.To.Group == "" && r.To.Project == ""
}

// DryRun reports whether the rule itself is kept from changing anything.
func (r Rule) DryRun() bool { return r.Mode == ModeDryRun }
