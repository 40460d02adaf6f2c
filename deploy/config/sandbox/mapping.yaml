roles:
  admin: {gitlab_access_level: owner}
  developer: {gitlab_access_level: developer}
  operator: {gitlab_access_level: reporter}
  viewer: {gitlab_access_level: guest}
