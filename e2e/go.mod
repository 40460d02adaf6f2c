module github.com/permsync/permsync/e2e

go 1.26.8

require github.com/permsync/permsync v0.0.0

replace github.com/permsync/permsync => ../
